// The link ratios, and the list of what is excluded from them.

const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

function cellKey(row, column) {
  return `${row}:${column}`;
}

class HeatMap {
  /** There is one map for each kind of amount. `send` takes a message for the kernel. */
  constructor({ heatMaps: maps, hasPartYear }, send) {
    this.send = send;
    this.exclusions = null;
    this.listed = new Map();
    this.grid = element("div", { class: "br-scroll" });
    this.message = messageBox();
    this.rules = element("div");
    this.list = element("div", { class: "br-exclusions" });
    let hint = "Click a ratio to exclude it or put it back. Orange is high for its age, blue is low.";
    if (hasPartYear) {
      hint += " Most models learn only from the ratios between year-ends.";
    }
    let choice = null;
    if (maps.length > 1) {
      hint += " An exclusion holds for paid and reported alike.";
      choice = menu(
        maps.map((map, index) => [index, map.amounts]),
        0,
        { "aria-label": "Amounts shown", onchange: (event) => this.draw(maps[event.target.value]) },
      );
    }
    this.hasBoth = maps.length > 1;
    this.node = element(
      "section",
      { "data-place": "ratios" },
      element("div", { class: "br-heading" }, "Link ratios ", choice),
      this.grid,
      element("div", { class: "br-hint" }, hint),
      this.message,
      this.rules,
      this.list,
    );
    this.draw(maps[0]);
  }

  draw(map) {
    this.map = map;
    this.byKey = new Map();
    this.marked = [];
    this.cells = map.cells.map((cells, row) => cells.map((cell, at) => this.cell(cell, row, at)));
    this.averages = map.columns.map(() => element("td"));
    const headings = map.headings.map((words) => element("th", { scope: "col" }, words));
    const rows = this.cells.map((cells, row) =>
      element("tr", {}, element("th", { scope: "row" }, map.origins[row]), ...cells),
    );
    const average = element("th", { scope: "row", title: "Weighted by volume" }, "Average");
    const table = element(
      "table",
      {
        class: "br-map",
        role: "grid",
        "aria-label": "Link ratios. Arrow keys move, and Enter excludes a ratio or puts it back.",
        onclick: (event) => this.toggle(event.target),
        onkeydown: (event) => this.onKey(event),
      },
      element("thead", {}, element("tr", {}, element("td"), ...headings)),
      element("tbody", {}, ...rows),
      element("tfoot", {}, element("tr", {}, average, ...this.averages)),
    );
    this.grid.replaceChildren(table);
    // The whole grid is one stop for the Tab key.
    this.active = this.byKey.values().next().value;
    this.active?.setAttribute("tabindex", 0);
    if (this.exclusions) {
      this.markCells();
    }
  }

  cell(cell, row, at) {
    if (!cell) {
      return element("td");
    }
    const [text, shade] = cell;
    const column = this.map.columns[at];
    const made = element(
      "td",
      {
        class: shade > 0 ? "br-high" : "br-low",
        tabindex: -1,
        title: `${this.map.origins[row]}, ${this.map.headings[at]} months`,
        "aria-selected": "false",
        "data-row": row,
        "data-at": at,
        "data-column": column,
      },
      text,
    );
    made.style.setProperty("--br-shade", Math.abs(shade));
    this.byKey.set(cellKey(row, column), made);
    return made;
  }

  moveTo(cell) {
    this.active.tabIndex = -1;
    this.active = cell;
    cell.tabIndex = 0;
    cell.focus();
  }

  toggle(cell) {
    if (cell.dataset.row !== undefined) {
      this.moveTo(cell);
      this.sendToggle(Number(cell.dataset.row), Number(cell.dataset.column));
    }
  }

  sendToggle(row, column) {
    this.send({ action: "toggle", row, column, amounts: this.map.amounts });
  }

  onKey(event) {
    if (event.key === "Enter" || event.key === " ") {
      event.preventDefault();
      this.toggle(event.target);
    } else if (event.key in ARROWS) {
      event.preventDefault();
      const [down, across] = ARROWS[event.key];
      let row = Number(event.target.dataset.row) + down;
      let at = Number(event.target.dataset.at) + across;
      // Gaps in the triangle are stepped over.
      while (this.cells[row]?.[at] && this.cells[row][at].dataset.row === undefined) {
        row += down;
        at += across;
      }
      if (this.cells[row]?.[at]) {
        this.moveTo(this.cells[row][at]);
      }
    }
  }

  update(exclusions) {
    if (exclusions === this.exclusions) {
      return;
    }
    this.exclusions = exclusions;
    this.markCells();
    const rebuild = () => {
      this.listRules();
      this.listExclusions();
    };
    keepingFocus(this.node, rebuild, () => this.active);
  }

  markCells() {
    for (const cell of this.marked) {
      cell.classList.remove("br-excluded", "br-ruled");
      cell.setAttribute("aria-selected", "false");
    }
    this.marked = [];
    const mark = (row, column, look) => {
      const cell = this.byKey.get(cellKey(row, column));
      if (cell) {
        cell.classList.add(look);
        cell.setAttribute("aria-selected", "true");
        this.marked.push(cell);
      }
    };
    for (const { row, column } of this.exclusions.named) {
      mark(row, column, "br-excluded");
    }
    for (const [row, column] of this.exclusions.ruled[this.map.amounts]) {
      mark(row, column, "br-ruled");
    }
    const averages = this.exclusions.averages[this.map.amounts];
    this.map.columns.forEach((column, at) => setText(this.averages[at], averages[column] ?? ""));
  }

  listRules() {
    const rules = this.exclusions.rules;
    const lines = Object.entries(rules).map(([rule, words]) =>
      element(
        "div",
        { class: "br-line" },
        element("span", { class: "br-grow" }, `Rule: ${words}`),
        button("Take off", () => this.send({ action: "lift", rule }), {
          "aria-label": `Take off the rule: ${words}`,
          "data-focus": rule,
        }),
      ),
    );
    if (this.hasBoth && (rules.drop_high || rules.drop_low)) {
      const words = "A model that reads paid and reported together may drop the extremes of both.";
      lines.push(element("div", { class: "br-hint" }, words));
    }
    this.rules.replaceChildren(...lines);
  }

  /** Lines that stay are left alone, since a reason may be half typed in one. */
  listExclusions() {
    const named = new Map(this.exclusions.named.map((x) => [cellKey(x.row, x.column), x]));
    for (const [key, line] of this.listed) {
      if (!named.has(key)) {
        line.node.remove();
        this.listed.delete(key);
      }
    }
    for (const [key, exclusion] of named) {
      if (!this.listed.has(key)) {
        this.listed.set(key, this.line(exclusion));
        // The newest comes first, where it is in sight and the next stop for the Tab key.
        this.list.prepend(this.listed.get(key).node);
      }
      const line = this.listed.get(key);
      if (line.reason !== exclusion.reason) {
        line.reason = exclusion.reason;
        line.box.value = exclusion.reason;
      }
    }
  }

  line({ row, column, place }) {
    const at = this.map.columns.indexOf(column);
    const words = at < 0 ? place : `${this.map.origins[row]}, ${this.map.headings[at]} months`;
    const box = element("input", {
      type: "text",
      class: "br-grow",
      placeholder: "Reason",
      "aria-label": `Reason for excluding ${words}`,
      onchange: () => this.send({ action: "reason", row, column, reason: box.value }),
    });
    const putBack = button("Put back", () => this.sendToggle(row, column), {
      "aria-label": `Put back ${words}`,
    });
    const node = element("div", { class: "br-line" }, element("span", {}, words), box, putBack);
    return { node, box, reason: "" };
  }
}
