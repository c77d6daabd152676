// A value or a range, as boxes to type in and handles to drag. The kernel reads only the boxes.

// A slider reaches this many times its range's width beyond each end, in at least so many steps.
const SLIDER_REACH = 1.5;
const SLIDER_STEPS = 50;

/** What the control's own numbers are multiplied by to be shown. */
function unitOf(control) {
  return control.percent ? 100 : 1;
}

/** A box's number as it is shown, or NaN. */
function typedNumber(text) {
  return text.trim() === "" ? NaN : Number(text.replaceAll(",", "").replace("%", ""));
}

/** The range, as it is shown, at which the control starts for this origin or age. */
function startOf(control, at) {
  const ends = control.starts[at] ?? control.starts[""] ?? [];
  return ends.map((end) => end * unitOf(control));
}

/** A slider's ends and step, with room for all of `numbers`. */
function scaleFor(control, numbers) {
  const known = numbers.filter(Number.isFinite);
  const low = known.length ? Math.min(...known) : 0;
  const high = known.length ? Math.max(...known) : unitOf(control);
  const width = high - low || Math.abs(high) / 2 || 1;
  const least = (control.least ?? -Infinity) * unitOf(control);
  const most = (control.most ?? Infinity) * unitOf(control);
  const min = Math.max(low - SLIDER_REACH * width, least);
  const max = Math.min(high + SLIDER_REACH * width, most);
  const power = Math.floor(Math.log10((max > min ? max - min : width) / SLIDER_STEPS));
  const places = Math.min(Math.max(-power, 0), 20);
  const step = 10 ** power;
  const onStep = (number, round) => (round(number / step) * step).toFixed(places);
  return { min: onStep(min, Math.ceil), max: onStep(max, Math.floor), step, places };
}

function writtenOn(scale, control, number) {
  const rounded = Math.round(number / scale.step) * scale.step;
  const text = rounded.toLocaleString("en-US", {
    minimumFractionDigits: scale.places,
    maximumFractionDigits: scale.places,
  });
  return control.percent ? `${text}%` : text;
}

/** A new row. Its boxes are empty if the kernel has no figure to start from. */
function startingRow(control, at, isRange) {
  const start = startOf(control, at);
  if (!start.length) {
    return { at, low: "", high: "" };
  }
  const scale = scaleFor(control, start);
  const ends = isRange ? start : Array(2).fill((start[0] + start[1]) / 2);
  // A small positive figure is not rounded to nil, which most beliefs refuse.
  const kept = ends.map((end) => (end > 0 ? Math.max(end, scale.step) : end));
  const [low, high] = kept.map((end) => writtenOn(scale, control, end));
  return { at, low, high };
}

/** The boxes and the slider that edit `row`. `commit` is called when an edit is finished. */
function rowEditor(control, row, isRange, name, focusKey, commit) {
  const ends = isRange ? ["low", "high"] : ["low"];
  const boxes = {};
  const handles = {};
  const track = element("span", { class: isRange ? "br-slider br-range" : "br-slider" });
  let scale;

  function shadeTrack() {
    for (const end of ends) {
      const share = (handles[end].value - scale.min) / (scale.max - scale.min);
      track.style.setProperty(`--br-${end}`, share);
      handles[end].setAttribute("aria-valuetext", boxes[end].value);
    }
  }

  function placeHandles() {
    const typed = ends.map((end) => typedNumber(row[end]));
    scale = scaleFor(control, [...startOf(control, row.at), ...typed]);
    ends.forEach((end, index) => {
      Object.assign(handles[end], { min: scale.min, max: scale.max, step: scale.step });
      handles[end].value = typed[index];
    });
    shadeTrack();
  }

  function onDrag(end) {
    if (isRange) {
      // The handles stop a step apart, so that both can still be reached.
      const [low, high] = ends.map((each) => Number(handles[each].value));
      if (low >= high) {
        handles[end].value = end === "low" ? high - scale.step : low + scale.step;
      }
    }
    boxes[end].value = writtenOn(scale, control, Number(handles[end].value));
    shadeTrack();
  }

  function finish(end) {
    row[end] = boxes[end].value;
    if (!isRange) {
      row.high = row.low;
    }
    commit();
  }

  for (const end of ends) {
    const label = isRange ? `${name}, ${end} end` : name;
    boxes[end] = element("input", {
      type: "text",
      class: "br-number",
      value: row[end],
      spellcheck: "false",
      "aria-label": label,
      "data-focus": `${focusKey} ${end} box`,
      onchange: () => {
        finish(end);
        placeHandles();
      },
    });
    handles[end] = element("input", {
      type: "range",
      "aria-label": `${label}, slider`,
      "data-focus": `${focusKey} ${end} handle`,
      oninput: () => onDrag(end),
      onchange: () => finish(end),
      // A drag that ends where it began fires no change, but has rounded the box's number.
      onpointerup: () => finish(end),
    });
    track.append(handles[end]);
  }
  placeHandles();
  return isRange ? [boxes.low, track, boxes.high] : [track, boxes.low];
}
