// Numbers as people read them, and putting text on the page. Nothing is ever read as HTML.

export const element = (id) => document.getElementById(id);

export function write(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

export function reveal(id, shown) {
  element(id).hidden = !shown;
}

export function number(value, digits = 6) {
  if (value === null || value === undefined) return "–";
  if (Number.isInteger(value) && Math.abs(value) < 1e11) return String(value);
  const rounded = Number(value.toPrecision(digits));
  const extreme = Math.abs(rounded) >= 1e9 || Math.abs(rounded) < 1e-4;
  return extreme ? rounded.toExponential() : String(rounded);
}

export function duration(seconds) {
  if (seconds > 0 && seconds < 1e-3) return `${number(seconds * 1e6, 3)} µs`;
  if (seconds > 0 && seconds < 1) return `${number(seconds * 1e3, 3)} ms`;
  if (seconds < 60) return `${seconds.toFixed(1)} s`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min ${Math.floor(seconds % 60)} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** A row of buttons, of which the chosen one is pressed. `labels` maps names to their text. */
export function offer(id, labels, chosen, choose) {
  const row = element(id);
  if (row.dataset.names !== Object.keys(labels).join()) {
    row.dataset.names = Object.keys(labels).join();
    row.replaceChildren(...Object.entries(labels).map(([name, textContent]) =>
      Object.assign(document.createElement("button"), { name, textContent, onclick: () => choose(name) })));
  }
  for (const button of row.children) button.setAttribute("aria-pressed", button.name === chosen);
}
