"use strict";

/** Texts among its children stay text. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** The controls. They show a setting, which is an object of texts by their names. */
class Form {
  static OF_PAGANIN = ["delta_beta", "energy", "distance", "pixel_size"];

  constructor(form, scan) {
    Object.assign(this, { element: form, scan, fields: form.elements, written: {} });
    const add = (id, text, field) => document.getElementById(id).append(element("label", {}, text, field));
    const addArguments = (id, step, defaults) => {
      for (const [key, placeholder] of Object.entries(defaults)) {
        add(id, key, element("input", { name: `${step}.${key}`, placeholder }));
      }
    };
    for (const [filter, defaults] of Object.entries(scan.stripes)) addArguments("stripes", filter, defaults);
    for (const [name, [label, placeholder, title]] of Object.entries(scan.more)) {
      const field = name in scan.choices ? element("select", { name, title })
        : element("input", { name, placeholder, title, type: placeholder ? "text" : "checkbox" });
      add("more", label, field);
    }
    for (const [step, defaults] of Object.entries(scan.steps)) {
      const box = element("input", { name: step, type: "checkbox" });
      document.getElementById("steps").append(element("label", { className: "wide" }, element("span", {}, box, ` ${step}`)));
      addArguments("steps", step, defaults);
    }
    for (const [name, choices] of Object.entries(scan.choices)) {
      const select = this.fields[name];
      select.append(...choices.map((choice) => new Option(choice || select.dataset.empty || "none", choice)));
    }
    for (const [name, stored] of Object.entries(scan.optics)) {
      this.fields[name].placeholder = `${stored} (scan)`;
    }
    const [first, stop, step] = scan.rows;
    Object.assign(this.fields.row, { min: first, max: stop - 1, step });
    document.getElementById("row-range").textContent = `${first}–${stop - 1}`;
    this.fields.view.max = scan.views - 1;
  }

  static textOf(field) { return field.type !== "checkbox" ? field.value : field.checked ? "on" : ""; }

  /** A field whose value is as before is left alone, since the user may be typing in it. */
  show(settings) {
    for (const [name, value] of Object.entries(settings)) {
      const field = this.fields[name], label = field.closest("label");
      if (label) label.hidden = !this.applies(name, settings);
      if (value === this.written[name]) continue;
      if (field.type === "checkbox") field.checked = Boolean(value);
      else field.value = field.type === "number" && value === "auto" ? "" : value;
      if (value && (name in this.scan.steps || name in this.written)) field.closest("details")?.setAttribute("open", "");
    }
    this.written = { ...settings };
  }

  applies(name, settings) {
    const { algorithm, stripe, paganin } = settings, step = name.slice(0, name.lastIndexOf("."));
    if (name.includes(".") && !(name in this.scan.steps)) return step === stripe || Boolean(settings[step]);
    if (Form.OF_PAGANIN.includes(name)) return Boolean(paganin);
    const isOptional = Object.values(this.scan.applicable).flat().includes(name);
    return !isOptional || (this.scan.applicable[algorithm] ?? []).includes(name);
  }

  /** A setting in a few words. Those in which the `other` differs are marked. */
  summary(settings, other) {
    const words = { tilt: "tilt #°", reg_par: "λ #", num_iter: "# iterations", delta_beta: "δ/β #",
                    algorithm: "#", filter: "#", stripe: "#" };
    const isPlain = (name, value) => !value || (name === "tilt" && !Number(value))
      || (name in this.scan.choices && name in this.scan.more && value === this.scan.start[name] && value === other[name]);
    return Object.entries(settings).filter(([name, value]) => !isPlain(name, value)).flatMap(([name, value]) => {
      const text = value === "on" ? name : (words[name] ?? `${name.split(".").pop()} #`).replace("#", () => value);
      return [" · ", element(value === other[name] ? "span" : "mark", {}, text)];
    }).slice(1);
  }
}
