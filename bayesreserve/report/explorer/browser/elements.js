// Building the page. Text goes in as text nodes, so that no label can become markup.

/** An element. An attribute named `on...` is a listener, and one that is false is left out. */
function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) {
      made.addEventListener(name.slice(2), value);
    } else if (value !== false && value !== undefined) {
      made.setAttribute(name, value === true ? "" : value);
    }
  }
  made.append(...children.filter((child) => child !== null));
  return made;
}

function button(words, onclick, attributes = {}) {
  return element("button", { type: "button", onclick, ...attributes }, words);
}

/** A drop-down list of [value, words] pairs. */
function menu(pairs, chosen, attributes) {
  const options = pairs.map(([value, words]) => element("option", { value }, words));
  const made = element("select", attributes, ...options);
  made.value = chosen;
  return made;
}

/** A place for a message, which a screen reader speaks as it appears. */
function messageBox() {
  return element("div", { class: "br-error", role: "alert" });
}

/** Text that is set again, though it has not changed, would be spoken again. */
function setText(node, text) {
  if (node.textContent !== text) {
    node.textContent = text;
  }
}

/** Rebuilds a part, and gives the focus to whatever then has the same `data-focus`. */
function keepingFocus(part, rebuild, fallback = () => null) {
  const focused = part.getRootNode().activeElement;
  const hadFocus = part.contains(focused);
  rebuild();
  if (hadFocus && !part.contains(part.getRootNode().activeElement)) {
    const candidates = [...part.querySelectorAll("[data-focus]")];
    const same = candidates.find((each) => each.dataset.focus === focused.dataset.focus);
    (same ?? fallback())?.focus();
  }
}

function sameData(first, second) {
  return JSON.stringify(first) === JSON.stringify(second);
}
