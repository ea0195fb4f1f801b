// Log text reaches the page only as text nodes. The server's policy makes the browser refuse markup from strings.

export function element(tag, attributes, ...children) {
  const svg = ['svg', 'polyline', 'polygon', 'title'].includes(tag);
  const node = svg ? document.createElementNS('http://www.w3.org/2000/svg', tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) if (value) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

export function count(value) {
  if (value === undefined || value === null) return '–';
  return value < 100_000 ? value.toLocaleString('en', { maximumFractionDigits: 1 }) : compact.format(value);
}

/** A count that should be zero. */
export const faults = (value) => element('span', { class: value ? 'bad' : 'dim' }, count(value));

export function duration(seconds) {
  if (seconds === undefined || seconds === null) return '–';
  if (seconds > 0 && seconds < 1) return `${(seconds * 1000).toFixed(seconds < 0.01 ? 1 : 0)} ms`;
  if (seconds < 60) return `${Number(seconds.toFixed(1))} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;
  if (seconds < 86_400) return `${Math.floor(seconds / 3600)} h ${Math.floor((seconds % 3600) / 60)} min`;
  return `${Math.floor(seconds / 86_400)} d ${Math.floor((seconds % 86_400) / 3600)} h`;
}

/** In UTC, with the date unless it is today's. */
export function time(seconds) {
  const date = new Date(seconds * 1000);
  if (!seconds || Number.isNaN(date.getTime())) return '–';
  const [day, clock] = date.toISOString().slice(0, 19).split('T');
  return new Date().toISOString().startsWith(day) ? clock : `${day} ${clock}`;
}

/** Control and direction characters are spelt out, so that a line cannot hide or reorder its own text. */
export function logText(text, extra = '') {
  const spelt = text.replace(
    /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g,
    (character) => `\\x{${character.charCodeAt(0).toString(16)}}`,
  );
  return element('div', { class: `log ${extra}` }, spelt);
}

export const badge = (text, tone, title) => element('span', { class: `badge ${tone}`, title }, text);
export const note = (text) => text && element('div', { class: 'small dim' }, text);
export const linkTo = (place, ...children) => element('a', { href: `#${new URLSearchParams(place)}` }, ...children);

/** `key` lets the page keep it open across a refresh. */
export function folded(key, summary, ...children) {
  return element('details', { 'data-key': key }, element('summary', {}, summary), ...children);
}

/** Rates, oldest first, on a scale from zero to their own peak. */
export function plot(rates, describe) {
  if (rates.length < 2) return '';
  const peak = Math.max(...rates);
  const points = rates.map((rate, at) => `${(at * 100) / (rates.length - 1)},${23 - (peak ? (rate / peak) * 21 : 0)}`);
  return element(
    'svg',
    { class: 'plot', viewBox: '0 0 100 24', preserveAspectRatio: 'none', role: 'img' },
    element('title', {}, `peak: ${describe(peak)}`),
    element('polygon', { points: `0,24 ${points.join(' ')} 100,24` }),
    element('polyline', { points: points.join(' ') }),
  );
}

/** A column is `{ head, cell(row), kind?, sorted? }`; one that is false is left out. */
export function table(allColumns, rows, whenEmpty) {
  if (rows.length === 0) return element('p', { class: 'card empty' }, whenEmpty);
  const columns = allColumns.filter(Boolean);
  const heads = columns.map(({ head, kind, sorted }) =>
    element('th', { class: kind, scope: 'col', 'aria-sort': sorted && 'descending' }, head),
  );
  const cellsOf = (row) => columns.map(({ cell, kind }) => element('td', { class: kind }, cell(row)));
  const body = rows.map((row) => element('tr', {}, cellsOf(row)));
  const grid = element('table', {}, element('thead', {}, element('tr', {}, heads)), element('tbody', {}, body));
  return element('div', { class: 'card' }, grid);
}
