"use strict";

/** The controls. A setting is an object of texts, by the controls' names. */
class Form {
  static OF_PAGANIN = ["delta_beta", "energy", "distance", "pixel_size"];

  constructor(element, scan) {
    Object.assign(this, { element, scan, fields: element.elements });
    for (const [name, choices] of Object.entries(scan.choices)) {
      const select = this.fields[name];
      select.append(...choices.map((choice) => new Option(choice || select.dataset.empty, choice)));
    }
    for (const [filter, defaults] of Object.entries(scan.stripes)) {
      for (const [key, placeholder] of Object.entries(defaults)) {
        const label = document.createElement("label"), input = document.createElement("input");
        label.append(key, Object.assign(input, { name: `${filter}.${key}`, placeholder }));
        document.getElementById("stripes").append(label);
      }
    }
    const more = document.getElementById("more");
    const add = (text, properties) => {
      const label = document.createElement("label");
      label.append(text, Object.assign(document.createElement("input"), properties));
      more.append(label);
    };
    for (const [name, [placeholder, title]] of Object.entries(scan.more)) add(name, { name, placeholder, title });
    for (const [step, defaults] of Object.entries(scan.steps)) {
      add(step, { name: step, type: "checkbox" });
      for (const [key, placeholder] of Object.entries(defaults)) add(key, { name: `${step}.${key}`, placeholder });
    }
    for (const [name, stored] of Object.entries(scan.optics)) {
      this.fields[name].placeholder = `${stored} (scan)`;
    }
    const [first, stop, step] = scan.rows;
    Object.assign(this.fields.row, { min: first, max: stop - 1, step });
    document.getElementById("row-range").textContent = `${first}–${stop - 1}`;
    this.fields.view.max = scan.views - 1;
    this.write(scan.start);
  }

  get controls() { return [...this.fields].filter((field) => field.name); }

  read() {
    const text = (field) => (field.type !== "checkbox" ? field.value : field.checked ? "on" : "");
    return Object.fromEntries(this.controls.map((field) => [field.name, text(field)]));
  }

  /** An empty number is one that the server is to find. */
  write(settings) {
    for (const [name, value] of Object.entries(settings)) {
      const field = this.fields[name];
      if (field.type === "checkbox") field.checked = Boolean(value);
      else field.value = field.type === "number" && value === "auto" ? "" : value;
    }
    this.showWhatApplies();
  }

  step(name, amount, least, most) {
    if (this.fields[name].value === "") return false;
    const value = Math.min(Math.max(Number(this.fields[name].value) + amount, least), most);
    this.write({ [name]: String(Number(value.toFixed(4))) });
    return true;
  }

  applies(name, settings) {
    const { algorithm, stripe, paganin } = settings, step = name.slice(0, name.lastIndexOf("."));
    if (name.includes(".") && !(name in this.scan.steps)) return step === stripe || Boolean(settings[step]);
    if (Form.OF_PAGANIN.includes(name)) return Boolean(paganin);
    const isOptional = Object.values(this.scan.applicable).flat().includes(name);
    return !isOptional || this.scan.applicable[algorithm].includes(name);
  }

  showWhatApplies() {
    const settings = this.read();
    for (const field of this.controls) {
      const label = field.closest("label");
      if (label) label.hidden = !this.applies(field.name, settings);
    }
  }

  /** A setting in a few words. */
  summary(settings) {
    const has = (name) => settings[name] && this.applies(name, settings);
    const numbers = Object.keys(settings).filter((name) => name.includes(".") && has(name));
    return [
      `row ${settings.row}`,
      `axis ${settings.axis}`,
      Number(settings.tilt) && `tilt ${settings.tilt}°`,
      settings.algorithm,
      has("filter") && settings.filter,
      has("reg_par") && `λ ${settings.reg_par}`,
      has("num_iter") && `${settings.num_iter} iterations`,
      [settings.stripe, ...numbers.map((name) => `${name.split(".")[1]} ${settings[name]}`)].join(" "),
      has("delta_beta") && `δ/β ${settings.delta_beta}`,
    ].filter(Boolean).join(" · ");
  }
}
