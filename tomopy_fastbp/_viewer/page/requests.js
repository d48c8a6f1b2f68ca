"use strict";

/**
 * Asks the server for images. While a quick one is on its way, only the newest wish waits, so a
 * held key gives a steady stream of images. A slow one is dropped for a newer wish.
 *
 * Of a large image, a glimpse of what is in view comes first. The whole follows in a pause.
 */
class Requests {
  static QUICK_MS = 400;
  static PAUSE_MS = 250;

  constructor({ onImage, onError, onProgress }) {
    Object.assign(this, { onImage, onError, onProgress, running: null, waiting: null });
    const token = new URLSearchParams(location.search).get("token");
    this.query = new URLSearchParams({ token, page: Math.random().toString(36).slice(2) });
    setInterval(() => this.watch(), 150);
  }

  async fetch(path, form, signal) {
    const options = form && { method: "POST", body: new URLSearchParams(form), signal };
    const response = await fetch(`${path}?${this.query}`, options).catch((error) => {
      if (error.name === "AbortError") throw error;
      const text = "the server does not answer. Is fastbp view still running, and is the tunnel open?";
      throw new Error(text, { cause: "network" });
    });
    if (!response.ok) throw new Error(await response.text());
    return response;
  }

  /** Without a `screen`, it asks for the whole image. */
  ask(kind, settings, screen) {
    this.waiting = { kind, settings: { ...settings }, screen };
    if (!this.running) this.next();
    else if (!this.running.screen) this.running.control.abort();
  }

  cancel() {
    this.waiting = null;
    this.running?.control.abort();
  }

  async next() {
    const wish = this.waiting, control = new AbortController(), { signal } = control;
    this.waiting = null;
    this.running = wish && { control, screen: wish.screen, since: performance.now() };
    document.body.ariaBusy = Boolean(wish);
    this.onProgress(null);
    if (!wish) return;
    try {
      const { kind, settings, screen } = wish;
      if (!screen) {
        await new Promise((resume) => { setTimeout(resume, Requests.PAUSE_MS); signal.onabort = resume; });
      }
      const reply = await this.fetch(`image/${kind}`, { ...settings, ...(screen && { screen }) }, signal);
      const image = Requests.unpacked(await reply.arrayBuffer(), wish);
      if (!signal.aborted) this.onImage(image);
      if (!signal.aborted && image.glimpse) this.waiting ??= { kind, settings: image.settings };
    } catch (error) {
      if (!signal.aborted && !this.waiting) this.onError(error);
    }
    this.next();
  }

  static unpacked(buffer, { kind, settings }) {
    const length = new DataView(buffer).getUint32(0, true);
    const facts = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
    const [height, width] = facts.whole;
    return { kind, settings, ...facts, width, height, values: new Float32Array(buffer, 4 + length) };
  }

  async watch() {
    const running = this.running;
    if (!running || running.isAsking || performance.now() - running.since < Requests.QUICK_MS) return;
    if (this.waiting && !running.isArriving) return running.control.abort();
    running.isAsking = true;
    const { progress } = await this.fetch("progress").then((reply) => reply.json()).catch(() => ({}));
    Object.assign(running, { isAsking: false, isArriving: progress === null });
    if (running === this.running) this.onProgress((running.screen && progress) || ["sending the image", 0, 0]);
  }
}
