"use strict";

/** The histogram of an image, on which the two grey limits can be dragged. */
class Histogram {
  static BINS = 128;
  static SAMPLES = 100000;

  constructor(canvas, onDrag) {
    Object.assign(this, { canvas, counts: [], span: [0, 1], limits: [0, 1] });
    let held = null;
    const valueAt = (event) => {
      const box = canvas.getBoundingClientRect(), [start, end] = this.span;
      return start + (end - start) * Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
    };
    const move = (event) => {
      if (held === null || !this.limits) return;
      const limits = [...this.limits];
      limits[held] = valueAt(event);
      if (limits[0] < limits[1]) onDrag(limits);
    };
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button || !this.limits) return;
      canvas.setPointerCapture(event.pointerId);
      held = Number(valueAt(event) > (this.limits[0] + this.limits[1]) / 2);
      move(event);
    });
    canvas.addEventListener("pointermove", move);
    canvas.addEventListener("pointerup", () => { held = null; });
  }

  /** It spans the image's usual range and the limits, with room to drag them outwards. */
  count(values, usual, limits) {
    const low = Math.min(usual[0], limits[0]), high = Math.max(usual[1], limits[1]);
    const start = low - 0.2 * (high - low), width = 1.4 * (high - low);
    this.span = [start, start + width];
    this.counts = new Uint32Array(Histogram.BINS);
    const step = Math.ceil(values.length / Histogram.SAMPLES) | 1; // odd, to visit every column
    for (let i = 0; i < values.length; i += step) {
      const bin = Math.floor(((values[i] - start) / width) * Histogram.BINS);
      if (bin >= 0 && bin < Histogram.BINS) this.counts[bin]++;
    }
  }

  draw(limits) {
    this.limits = limits;
    const ratio = matchScreen(this.canvas), { width, height } = this.canvas, [start, end] = this.span;
    const context = this.canvas.getContext("2d"), most = Math.max(1, ...this.counts);
    context.clearRect(0, 0, width, height);
    if (!limits) return;
    const [left, right] = limits.map((limit) => ((limit - start) / (end - start)) * width);
    context.fillStyle = "#5ab0ff1f";
    context.fillRect(left, 0, right - left, height);
    context.fillStyle = "#b7bec9";
    this.counts.forEach((count, bin) => {
      const tall = 0.95 * height * Math.sqrt(count / most), wide = width / Histogram.BINS;
      context.fillRect(Math.floor(bin * wide), height - tall, Math.ceil(wide), tall);
    });
    context.fillStyle = "#5ab0ff";
    for (const x of [left, right]) context.fillRect(x - ratio, 0, 2 * ratio, height);
  }
}
