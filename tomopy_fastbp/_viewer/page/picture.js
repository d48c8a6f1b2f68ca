"use strict";

/** Sets a canvas's pixels to those of the screen, and returns how many make a CSS pixel. */
function matchScreen(canvas) {
  const ratio = window.devicePixelRatio;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map(
    (size) => Math.max(1, Math.round(size * ratio)));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  return ratio;
}

/**
 * Draws an image, with zoom and pan. A camera is the place in the middle of the canvas, counted
 * from the middle of the image, and the screen pixels to an image pixel (null fits the image).
 */
class Picture {
  constructor(canvas, { onPick, onPoint, onMark }) {
    Object.assign(this, { canvas, onPoint, image: null, limits: [0, 1], lines: [], pointer: null });
    this.camera = Picture.fitting();
    new ResizeObserver(() => this.draw()).observe(canvas);
    let drag = null;
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      drag = { from: this.onCanvas(event), camera: { ...this.camera }, moved: false };
    });
    canvas.addEventListener("pointermove", (event) => {
      this.pointer = this.onCanvas(event);
      if (drag && this.image) {
        const [dx, dy] = this.pointer.map((now, i) => now - drag.from[i]);
        drag.moved ||= Math.hypot(dx, dy) > 4;
        if (drag.moved && this.marking) this.box = this.boxBetween(drag.from, this.pointer);
        else if (drag.moved) {
          this.camera.x = drag.camera.x - dx / this.scale;
          this.camera.y = drag.camera.y - dy / this.scale;
        }
        this.drawSoon();
      }
      this.report();
    });
    canvas.addEventListener("pointerup", (event) => {
      const pixel = drag && !drag.moved && this.pixelAt(this.onCanvas(event));
      if (pixel) onPick(pixel);
      if (this.box) onMark(this.box);
      drag = this.box = null;
      this.drawSoon();
    });
    canvas.addEventListener("pointerleave", () => { this.pointer = null; this.report(); });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(-pixels / 400), this.onCanvas(event));
    }, { passive: false });
  }

  static fitting() { return { x: 0, y: 0, scale: null }; }

  get fitScale() {
    return Math.min(this.canvas.width / this.image.width, this.canvas.height / this.image.height);
  }

  get scale() { return this.camera.scale ?? this.fitScale; }

  onCanvas(event) {
    const box = this.canvas.getBoundingClientRect(), ratio = window.devicePixelRatio;
    return [(event.clientX - box.left) * ratio, (event.clientY - box.top) * ratio];
  }

  onImage([x, y]) {
    const { canvas, camera, image, scale } = this;
    return [(x - canvas.width / 2) / scale + camera.x + image.width / 2,
            (y - canvas.height / 2) / scale + camera.y + image.height / 2];
  }

  /** What the server needs to know to send only what is in view. */
  get screen() {
    matchScreen(this.canvas);
    return [this.canvas.width, this.canvas.height, this.camera.x, this.camera.y, this.camera.scale ?? 0].join();
  }

  /** In whole pixels of the image, and at least one. */
  boxBetween(...corners) {
    const { width, height } = this.image, places = corners.map((corner) => this.onImage(corner));
    const [[left, right], [top, bottom]] = [width, height].map((size, i) => {
      const ends = places.map((place) => Math.min(Math.max(Math.floor(place[i]), 0), size - 1));
      return [Math.min(...ends), Math.max(...ends) + 1];
    });
    return this.marking === "columns" ? { left, right, top: 0, bottom: height } : { left, right, top, bottom };
  }

  /** A glimpse has no exact value to give. */
  pixelAt(place) {
    if (!this.image || !place) return null;
    const { width, height, values, glimpse } = this.image, [x, y] = this.onImage(place).map(Math.floor);
    const value = glimpse ? undefined : values[y * width + x];
    return x >= 0 && y >= 0 && x < width && y < height ? { x, y, value } : null;
  }

  report() { this.onPoint(this.pixelAt(this.pointer)); }

  zoom(factor, about = [this.canvas.width / 2, this.canvas.height / 2]) {
    if (!this.image) return;
    const before = this.onImage(about);
    this.camera.scale = Math.min(Math.max(this.scale * factor, this.fitScale / 2), 100);
    const after = this.onImage(about);
    this.camera.x += before[0] - after[0];
    this.camera.y += before[1] - after[1];
    this.drawSoon();
  }

  fit() {
    Object.assign(this.camera, Picture.fitting());
    this.drawSoon();
  }

  drawSoon() {
    this.frame ||= requestAnimationFrame(() => { this.frame = 0; this.draw(); });
  }

  /** For each screen pixel along one side, the first image pixel in it, and the one after its last. */
  static spans(count, origin, scale, size) {
    const first = new Int32Array(count), stop = new Int32Array(count);
    for (let i = 0; i < count; i++) {
      const start = Math.floor(origin + i / scale);
      first[i] = Math.max(start, 0);
      stop[i] = Math.min(Math.max(start + 1, Math.floor(origin + (i + 1) / scale)), size);
    }
    return [first, stop];
  }

  /** Averages when zoomed out, since skipping pixels would show rings and noise that are not there. */
  draw() {
    const { canvas, image } = this, ratio = matchScreen(canvas), context = canvas.getContext("2d");
    this.report();
    if (!image) return context.clearRect(0, 0, canvas.width, canvas.height);
    const { width, height } = canvas, { scale } = this, origin = this.onImage([0, 0]);
    const [firstX, firstY, bin] = image.glimpse ?? [0, 0, 1], [rows, columns] = image.shape;
    const [left, right] = Picture.spans(width, (origin[0] - firstX) / bin, scale * bin, columns);
    const [top, bottom] = Picture.spans(height, (origin[1] - firstY) / bin, scale * bin, rows);
    const screen = context.createImageData(width, height), out = new Uint32Array(screen.data.buffer);
    const [low, high] = this.limits, gain = 255 / (high - low), values = image.values;
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < width && top[y] < bottom[y]; x++) {
        if (left[x] >= right[x]) continue;
        let sum = 0;
        for (let row = top[y]; row < bottom[y]; row++) {
          const start = row * columns;
          for (let i = start + left[x], end = start + right[x]; i < end; i++) sum += values[i];
        }
        const grey = (sum / ((bottom[y] - top[y]) * (right[x] - left[x])) - low) * gain;
        out[y * width + x] = 0xff000000 | 0x010101 * (grey > 255 ? 255 : grey > 0 ? grey | 0 : 0);
      }
    }
    context.putImageData(screen, 0, 0);
    context.lineWidth = ratio;
    for (const { colour, ends } of this.lines) {
      context.strokeStyle = colour;
      context.beginPath();
      for (const [x, y] of ends) context.lineTo((x - origin[0]) * scale, (y - origin[1]) * scale);
      context.stroke();
    }
    if (!this.box) return;
    const { box } = this;
    context.fillStyle = "#5ab0ff55";
    context.fillRect((box.left - origin[0]) * scale, (box.top - origin[1]) * scale,
                     (box.right - box.left) * scale, (box.bottom - box.top) * scale);
  }
}
