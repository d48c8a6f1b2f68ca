"use strict";

/** All that the user has chosen: the tab, and a text for each control, by its name. */
class State {
  constructor(scan, applies) {
    Object.assign(this, { scan, applies, before: null, ifNotFound: {} });
    const kept = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
    this.kind = ["sinogram", "projection"].includes(kept.tab) ? kept.tab : "slice";
    this.start = { ...scan.start, view: "0" };
    this.settings = Object.fromEntries(
      Object.entries(this.start).map(([name, value]) => [name, kept[name] ?? value]));
    if (this.settings.axis === "auto") this.ifNotFound.axis = String((scan.columns - 1) / 2);
  }

  /** The part of the address that brings it back after a reload. */
  get hash() {
    const changed = Object.entries(this.settings).filter(([name, value]) => value !== this.start[name]);
    return `#${new URLSearchParams([["tab", this.kind], ...changed])}`;
  }

  inForce(settings) {
    return Object.fromEntries(Object.entries(settings).filter(
      ([name]) => name !== "view" && this.applies(name, settings)));
  }

  isSame(one, other) { return JSON.stringify(this.inForce(one)) === JSON.stringify(this.inForce(other)); }

  isShownBy({ kind, settings }) {
    const isView = kind !== "projection" || settings.view === this.settings.view;
    return kind === this.kind && isView && this.isSame(settings, this.settings);
  }

  /** Only a setting that has been seen is worth flipping back to. */
  change(changes, seen) {
    const old = this.settings;
    this.settings = { ...old, ...changes };
    for (const [name, value] of Object.entries(changes)) {
      const isSought = name in this.scan.found && (value === "auto" || (value === "" && name === "axis"));
      if (isSought) this.ifNotFound[name] ??= old[name];
      else delete this.ifNotFound[name];
    }
    if (seen && !this.isSame(seen, this.settings)) this.before = seen;
  }

  /** Puts what the server found for `asked` in the place of what was left to it. */
  fill(asked, used) {
    const answered = { ...asked }, isCurrent = this.isSame(asked, this.settings);
    for (const [name, value] of Object.entries(used)) {
      answered[name] = String(value);
      if (isCurrent || (asked[name] === "auto" && this.settings[name] === "auto")) {
        this.change({ [name]: answered[name] });
      }
    }
    return answered;
  }

  /** False if nothing was being sought. */
  giveUpFinding() {
    const earlier = this.ifNotFound;
    this.ifNotFound = {};
    Object.assign(this.settings, earlier);
    return Object.keys(earlier).length > 0;
  }

  /** What was typed into controls that the other setting does not use stays there. */
  flip() {
    [this.settings, this.before] = [{ ...this.settings, ...this.inForce(this.before) }, this.settings];
  }
}
