// A control for each belief. An entry is { form, rows: [{ at, low, high }], weight }, all as text.

const UNSTATED = { form: "unstated", rows: [], weight: "" };
const FORM_WORDS = {
  unstated: "Not stated",
  range: "A 90% range",
  fixed: "A fixed value",
  plan: "A plan",
  benchmark: "A benchmark",
  "as given": "As passed in",
  fitted: "Fitted to the data",
  industry: "The industry's",
  off: "Off",
  held: "Held at its estimate",
  learn: "Learnt from the data",
};
const FORMS_WITH_ROWS = ["range", "fixed", "plan", "benchmark"];
const WEIGHTS = {
  plan: { words: "Error of the plan", placeholder: "learnt", start: "" },
  benchmark: { words: "Credibility", placeholder: "", start: "50%" },
};
const PLACE_WORDS = { origin: "origin", link: "age", age: "age", future_year: "year" };

class BeliefControl {
  constructor(control, send) {
    this.control = control;
    this.send = send;
    this.entry = structuredClone(UNSTATED);
    this.sent = structuredClone(UNSTATED);
    this.message = messageBox();
    this.body = element("div");
    this.node = element(
      "div",
      { class: "br-belief", role: "group", "aria-label": control.title, "data-place": control.key },
      this.body,
      this.message,
    );
    this.draw();
  }

  /** It is drawn again only for a change that came from elsewhere, such as undo. */
  update(control, entry) {
    if (!sameData(control, this.control) || !sameData(entry, this.sent)) {
      this.control = control;
      this.entry = structuredClone(entry);
      this.sent = structuredClone(entry);
      this.draw();
    }
  }

  commit() {
    if (!sameData(this.entry, this.sent)) {
      this.sent = structuredClone(this.entry);
      this.send({ action: "state", key: this.control.key, entry: this.sent });
    }
  }

  /** For a change that adds or removes boxes. */
  restructure(change) {
    change();
    this.draw();
    this.commit();
  }

  /** The origins or ages that have no row yet, with the likeliest first. */
  freePlaces() {
    const taken = this.entry.rows.map((row) => row.at);
    const free = this.control.places.map(([at]) => at).filter((at) => !taken.includes(at));
    return this.control.dim === "origin" ? free.reverse() : free;
  }

  /** One figure for every origin or age is seldom meant, except as a plan. */
  firstPlace(form) {
    return form === "plan" || this.control.dim === "future_year" ? "" : this.freePlaces()[0];
  }

  choose(form) {
    this.entry = { form, rows: [], weight: WEIGHTS[form]?.start ?? "" };
    if (FORMS_WITH_ROWS.includes(form)) {
      this.addRow(this.firstPlace(form) ?? "");
    }
  }

  addRow(at) {
    this.entry.rows.push(startingRow(this.control, at, this.entry.form === "range"));
  }

  draw() {
    const { control, entry } = this;
    // A word that another model took, such as a fitted tail, stays in sight until it is changed.
    const forms = [...new Set([...control.forms, entry.form])];
    const words = { ...FORM_WORDS };
    if (control.unstated) {
      words.unstated = `Default: ${control.unstated}`;
    }
    const choice = menu(
      forms.map((form) => [form, words[form] ?? form]),
      entry.form,
      {
        "aria-label": control.title,
        "data-focus": "form",
        onchange: () => this.restructure(() => this.choose(choice.value)),
      },
    );
    const title = element("span", { class: "br-grow br-title", title: control.name }, control.title);
    const parts = [element("div", { class: "br-line" }, title, choice)];
    if (entry.form !== "unstated" && control.meaning) {
      parts.push(element("div", { class: "br-hint" }, control.meaning));
    }
    if (entry.form === "as given") {
      parts.push(element("div", {}, control.asGiven));
    }
    parts.push(...entry.rows.map((row, index) => this.rowLine(row, index)), this.lastLine());
    this.node.classList.toggle("br-stated", entry.form !== "unstated");
    keepingFocus(
      this.body,
      () => this.body.replaceChildren(...parts),
      () => choice,
    );
  }

  rowLine(row, index) {
    const { control, entry } = this;
    const place = PLACE_WORDS[control.dim];
    const every = entry.form === "benchmark" ? [] : [["", `every ${place}`]];
    const words = new Map(control.places).get(row.at);
    const name = words ? `${control.title}, ${words}` : `${control.title}, value`;
    const line = element("div", { class: "br-line" });
    if (control.places.length) {
      const choice = menu([...every, ...control.places], row.at, {
        "aria-label": `${control.title}, ${place} of row ${index + 1}`,
        "data-focus": `${index} place`,
        onchange: () => this.restructure(() => this.move(index, choice.value)),
      });
      line.append(choice);
    }
    line.append(...rowEditor(control, row, entry.form === "range", name, index, () => this.commit()));
    if (entry.rows.length > 1) {
      const remove = () => this.restructure(() => entry.rows.splice(index, 1));
      line.append(button("×", remove, { "aria-label": `Remove ${name}`, title: "Remove" }));
    }
    return line;
  }

  /** Figures that were typed or dragged move with the row. Untouched ones start afresh. */
  move(index, at) {
    const isRange = this.entry.form === "range";
    const row = this.entry.rows[index];
    const isUntouched = sameData(row, startingRow(this.control, row.at, isRange));
    this.entry.rows[index] = isUntouched ? startingRow(this.control, at, isRange) : { ...row, at };
  }

  lastLine() {
    const { control, entry } = this;
    const line = element("div", { class: "br-line" });
    const isByPlace = entry.rows.length > 0 && entry.rows.every((row) => row.at !== "");
    if (isByPlace && this.freePlaces().length) {
      const add = () => this.restructure(() => this.addRow(this.freePlaces()[0]));
      line.append(button(`Add another ${PLACE_WORDS[control.dim]}`, add, { "data-focus": "add" }));
    }
    const weight = WEIGHTS[entry.form];
    if (weight) {
      const box = element("input", {
        type: "text",
        class: "br-number",
        value: entry.weight,
        placeholder: weight.placeholder,
        "data-focus": "weight",
        onchange: () => {
          entry.weight = box.value;
          this.commit();
        },
      });
      line.append(element("label", { class: "br-weight" }, `${weight.words} `, box));
    }
    return line;
  }
}

class Beliefs {
  /** `onHand` is told whenever the user turns to another belief. */
  constructor(send, onHand) {
    this.send = send;
    this.onHand = onHand;
    this.controls = new Map();
    this.inHand = null;
    this.main = element("div");
    this.others = element("div");
    this.folded = element("details", {}, element("summary", {}, "More beliefs"), this.others);
    const heading = element("div", { class: "br-heading" }, "Beliefs");
    this.node = element("section", {}, heading, this.main, this.folded);
  }

  update(controls, entries) {
    const keys = controls.map((control) => control.key);
    if (!sameData(keys, [...this.controls.keys()])) {
      this.draw(controls);
    }
    for (const control of controls) {
      const shown = this.controls.get(control.key);
      const entry = entries[control.key] ?? UNSTATED;
      // What is stated is never out of sight when it arrives.
      if (!control.main && entry !== UNSTATED && !sameData(entry, shown.sent)) {
        this.folded.open = true;
      }
      shown.update(control, entry);
    }
    if (!this.controls.has(this.inHand)) {
      this.take(keys.find((key) => key in entries) ?? keys[0]);
    }
  }

  draw(controls) {
    this.controls.clear();
    this.main.replaceChildren();
    this.others.replaceChildren();
    for (const control of controls) {
      const made = new BeliefControl(control, this.send);
      for (const event of ["focusin", "pointerdown", "change"]) {
        made.node.addEventListener(event, () => this.take(control.key));
      }
      made.node.classList.toggle("br-in-hand", control.key === this.inHand);
      this.controls.set(control.key, made);
      (control.main ? this.main : this.others).append(made.node);
    }
  }

  take(key) {
    this.inHand = key;
    for (const [each, control] of this.controls) {
      control.node.classList.toggle("br-in-hand", each === key);
    }
    this.onHand();
  }

  showErrors(errors) {
    for (const [key, control] of this.controls) {
      setText(control.message, errors[key] ?? "");
      control.node.classList.toggle("br-bad", key in errors);
      if (key in errors && !control.control.main) {
        this.folded.open = true;
      }
    }
  }
}
