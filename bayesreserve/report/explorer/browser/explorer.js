// The whole view. The kernel holds the state: this sends it changes, and draws what comes back.

const STATUS_WORDS = {
  current: "Up to date",
  fitting: "Fitting…",
  failed: "Not fitted",
  waiting: "Waiting for the kernel…",
  editing: "Editing…",
};
const STALE_WORDS = {
  fitting: "Out of date: fitting your change…",
  failed: "Out of date: your change could not be fitted.",
  waiting: "Out of date: waiting for the kernel…",
  editing: "Out of date until you let go, or press Enter.",
};
const STATIC_IS_BEHIND =
  "The view that is saved with the notebook no longer follows this one, as happens when a " +
  "notebook is reopened. To renew it, show the explorer's variable in another cell.";
const STATIC_CHECK_MILLISECONDS = 3000;
const WITHOUT_LIVE_VIEW = ".jp-OutputArea:not(:has(.br-live))";

class Explorer {
  constructor(model) {
    this.model = model;
    // Tickets tell this view's messages from those of another view of the same explorer.
    this.name = Math.random().toString(36).slice(2);
    this.count = 0;
    this.awaited = null;
    this.copying = null;
    this.editing = null;
    this.drawn = new Map();

    const outline = model.get("_outline");
    this.mark = outline.mark;
    this.staticCheck = null;
    this.staticWarning = element("div", { class: "br-caution br-behind" });
    const send = (message) => this.send(message);
    this.heatMap = new HeatMap(outline, send);
    this.beliefs = new Beliefs(send, () => this.drawPriors());
    this.panels = {
      chart: element("div"),
      totals: element("div", { "data-panel": "totals" }),
      cautions: element("div", { "data-panel": "cautions" }),
      priors: element("div", { "data-panel": "priors", class: "br-scroll", tabindex: 0 }),
      origins: element("div", { "data-panel": "origins", class: "br-scroll", tabindex: 0 }),
    };
    const { chart, totals, cautions, priors, origins } = this.panels;
    this.node = element(
      "div",
      {
        class: "br-explorer br-live mathjax_ignore tex2jax_ignore",
        // Or JupyterLab would take the keys for its own commands, such as deleting the cell.
        "data-lm-suppress-shortcuts": "true",
        onkeydown: (event) => this.onKey(event),
        oninput: (event) => this.onEdit(event.target),
        onchange: () => this.onEdit(null),
        onfocusout: () => this.onEdit(null),
        onpointerup: (event) => event.target.type === "range" && this.onEdit(null),
      },
      // The static view is for when this one has gone, or for a copy of the notebook that is open.
      element("style", {}, `.${outline.mark}:not(${WITHOUT_LIVE_VIEW} *) { display: none; }`),
      ...this.toolbar(outline),
      element(
        "div",
        { class: "br-columns" },
        element("div", {}, this.heatMap.node, this.beliefs.node),
        element("div", {}, this.figures("Total reserve", chart, totals, cautions, priors)),
      ),
      this.figures("By origin", origins),
      this.staticWarning,
    );
  }

  toolbar(outline) {
    this.modelMenu = menu(
      outline.models.map((name) => [name, name]),
      "",
      { onchange: () => this.send({ action: "model", model: this.modelMenu.value }) },
    );
    this.undo = this.action("Undo", () => this.send({ action: "undo" }));
    this.pin = this.action("Pin as baseline", () => this.send({ action: "pin" }));
    this.copy = this.action("Copy as code", () => {
      this.copying = this.send({ action: "code" });
    });
    this.status = element("span", { class: "br-status", role: "status" });
    this.message = messageBox();
    this.setAside = element("div", { class: "br-caution br-aside" });
    this.code = element("textarea", { readonly: true, rows: 10, wrap: "off", "aria-label": "Code" });
    this.copied = element("span", { class: "br-grow", role: "status" });
    const close = button("Close", () => {
      this.codePanel.hidden = true;
      this.copy.focus();
    });
    this.codePanel = element(
      "div",
      { class: "br-code", hidden: true },
      element("div", { class: "br-line" }, this.copied, close),
      this.code,
    );
    const bar = element(
      "div",
      { class: "br-line br-toolbar" },
      outline.name ? element("b", {}, outline.name) : null,
      element("label", {}, "Model ", this.modelMenu),
      this.undo,
      this.pin,
      this.copy,
      this.status,
    );
    const place = element("div", { "data-place": "model" }, bar, this.message);
    return [place, this.setAside, this.codePanel];
  }

  /** A button that is truly disabled would lose the keyboard's focus, so it is only marked so. */
  action(words, act) {
    const made = button(words, () => made.getAttribute("aria-disabled") !== "true" && act());
    return made;
  }

  /** Figures, under a heading that says when they are out of date. */
  figures(title, ...panels) {
    const stale = element("span", { class: "br-stale" });
    const heading = element("div", { class: "br-heading br-line" }, title, stale);
    return element("section", {}, heading, element("div", { class: "br-figures" }, ...panels));
  }

  send(message) {
    this.count += 1;
    const ticket = `${this.name} ${this.count}`;
    this.awaited = ticket;
    this.codePanel.hidden = true;
    this.drawStatus();
    this.model.send({ ...message, ticket });
    return ticket;
  }

  onKey(event) {
    event.stopPropagation();
    const isText = event.target.matches("input[type=text], textarea");
    const isUndo = (event.ctrlKey || event.metaKey) && !event.shiftKey && event.key === "z";
    // In the middle of typing, the key undoes the typing.
    if (isUndo && !(isText && this.editing)) {
      event.preventDefault();
      this.undo.click();
    } else if (event.key === "Enter" && isText) {
      // Text that was typed and then put back as it was fires no change.
      setTimeout(() => this.onEdit(null));
    }
  }

  /** While a box or a handle shows what the kernel has not been told, the figures are stale. */
  onEdit(input) {
    this.editing = input;
    this.drawStatus();
  }

  async onCode({ code, ticket }) {
    if (ticket !== this.copying) {
      return;
    }
    this.code.value = code;
    this.codePanel.hidden = false;
    try {
      await navigator.clipboard.writeText(code);
      setText(this.copied, "Copied. It holds the triangle's amounts, so it runs on its own.");
    } catch {
      // A page that is not served securely has no clipboard.
      this.code.focus();
      this.code.select();
      setText(this.copied, "Press Ctrl+C to copy it.");
    }
  }

  update() {
    const status = this.model.get("_status");
    if (status.ticket === this.awaited) {
      this.awaited = null;
    }
    // Until the kernel has heard the last change, its state is behind that of the controls.
    if (!this.awaited) {
      this.modelMenu.value = status.model;
      this.beliefs.update(this.model.get("_controls"), status.entries);
      this.heatMap.update(this.model.get("_exclusions"));
      this.drawMessages(status);
    }
    for (const [name, html] of Object.entries(this.model.get("_panels"))) {
      if (this.drawPanel(name, html)) {
        this.codePanel.hidden = true;
      }
    }
    this.drawPriors();
    this.drawStatus();
    this.checkStaticSoon();
  }

  /** JupyterLab passes on changes to the static view only in the page where its cell was run. */
  checkStaticSoon() {
    clearTimeout(this.staticCheck);
    this.staticCheck = setTimeout(() => {
      const wordsOf = (node) => node.textContent.replace(/\s/g, "");
      const views = [...document.getElementsByClassName(this.mark)];
      const follows = (view) => wordsOf(view).includes(wordsOf(this.panels.totals));
      const isBehind = views.length > 0 && !views.some(follows);
      setText(this.staticWarning, isBehind ? STATIC_IS_BEHIND : "");
      if (isBehind && this.node.isConnected) {
        this.checkStaticSoon();
      }
    }, STATIC_CHECK_MILLISECONDS);
  }

  drawMessages({ errors, refusals, setAside, model }) {
    this.beliefs.showErrors(errors);
    setText(this.heatMap.message, refusals.ratios ?? errors.ratios ?? "");
    const elsewhere = Object.keys(errors).filter(
      (place) => place !== "ratios" && !this.beliefs.controls.has(place),
    );
    setText(this.message, refusals.code ?? elsewhere.map((place) => errors[place]).join(" "));
    const aside = `Set aside, since ${model} cannot take it: ${setAside.join("; ")}.`;
    setText(this.setAside, setAside.length ? aside : "");
  }

  /** The kernel's templates have escaped all text in `html`. Says whether the panel changed. */
  drawPanel(name, html) {
    if (this.drawn.get(name) === html) {
      return false;
    }
    const panel = this.panels[name];
    const wasOpen = panel.querySelector("details")?.open;
    panel.innerHTML = html;
    if (wasOpen) {
      panel.querySelector("details").open = true;
    }
    this.drawn.set(name, html);
    return true;
  }

  drawPriors() {
    this.drawPanel("priors", this.model.get("_priors")[this.beliefs.inHand] ?? "");
  }

  drawStatus() {
    const status = this.model.get("_status");
    let state = status.state;
    if (this.awaited) {
      state = "waiting";
    } else if (this.editing?.isConnected && this.editing.matches(".br-number, [type=range]")) {
      state = "editing";
    }
    this.node.dataset.state = state;
    setText(this.status, STATUS_WORDS[state]);
    this.panels.priors.setAttribute("aria-busy", status.priorsAreDue);
    const hasFigures = this.drawn.has("totals");
    for (const stale of this.node.querySelectorAll(".br-stale")) {
      setText(stale, hasFigures ? (STALE_WORDS[state] ?? "") : STATUS_WORDS[state]);
    }
    if (status.state !== "current") {
      this.codePanel.hidden = true;
    }
    this.undo.setAttribute("aria-disabled", !status.canUndo && !this.awaited);
    this.pin.setAttribute("aria-disabled", !status.canPin || state !== "current");
    this.copy.setAttribute("aria-disabled", state !== "current");
  }
}

function render({ model, el }) {
  const explorer = new Explorer(model);
  // One message changes several parts, and they are drawn together once all have arrived.
  let isDue = false;
  const update = () => {
    if (!isDue) {
      isDue = true;
      queueMicrotask(() => {
        isDue = false;
        explorer.update();
      });
    }
  };
  for (const part of ["_status", "_controls", "_exclusions", "_panels", "_priors"]) {
    model.on(`change:${part}`, update);
  }
  model.on("msg:custom", (message) => explorer.onCode(message));
  el.append(explorer.node);
  explorer.update();
}

export default { render };
