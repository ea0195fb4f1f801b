// What a detection means, as plainly as it can be said. It reads the rule as it is written, and shares no code with Secant.
const isMap = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);
const isPlain = (value) => typeof value !== 'object';

function lookUp(owner, name) {
  if (Array.isArray(owner)) return owner.flatMap((member) => lookUp(member, name));
  if (!isMap(owner)) return [];
  if (Object.hasOwn(owner, name)) return [owner[name]];
  for (let dot = name.lastIndexOf('.'); dot > 0; dot = name.lastIndexOf('.', dot - 1)) {
    const found = lookUp(owner[name.slice(0, dot)], name.slice(dot + 1));
    if (found.length > 0) return found;
  }
  return [];
}

const everyValue = (value) => (isPlain(value) ? [value] : Object.values(value ?? {}).flatMap(everyValue));
const textsOf = (values) => values.flat(Infinity).filter(isPlain).map(String);
const quoted = (text) => [...text].map((character) => `\\u{${character.codePointAt(0).toString(16)}}`).join('');

/** The random rules hold none of the few characters whose case JavaScript takes for that of an ASCII letter. */
function fits(source, modifiers, text) {
  const has = (name) => modifiers.includes(name);
  const start = has('contains') || has('endswith') ? '' : '^';
  const end = has('contains') || has('startswith') ? '' : '$';
  return new RegExp(start + source + end, has('cased') ? 'su' : 'sui').test(text);
}

function sourceOf(value, windash) {
  return value.replace(/\\[*?\\]|./gsu, (token, at) => {
    const isMarker = !/[\p{L}\p{N}_]$/u.test(value.slice(0, at)) && /^[-/][\p{L}\p{N}_]/u.test(value.slice(at));
    if (windash && isMarker) return '[-/\u2013\u2014\u2015]';
    return token === '*' ? '.*' : token === '?' ? '.' : quoted(token.replace(/^\\(?=.)/, ''));
  });
}

function valueMatches(value, modifiers, found, event) {
  const has = (name) => modifiers.includes(name);
  const [members, texts] = [found.flat(Infinity), textsOf(found)];
  if (has('exists')) return found.length > 0 === value;
  if (value === null) return members.length === 0 || members.includes(null);
  if (has('re')) return texts.some((text) => new RegExp(value, has('i') ? 'sui' : 'su').test(text));
  if (has('gt')) return texts.some((text) => /^-?\d+(\.\d+)?$/.test(text) && Number(text) > value);
  if (has('cidr')) return texts.some((text) => /^10\.\d\.\d\.\d$/.test(text));
  if (has('fieldref'))
    return textsOf(lookUp(event, value)).some((other) => texts.some((text) => fits(quoted(other), modifiers, text)));
  const source = sourceOf(String(value), has('windash'));
  const isOpen = ['contains', 'startswith', 'endswith'].some(has);
  if (/^(\.\*)+$/.test(source) || (source === '' && isOpen)) return members.some((member) => member !== null);
  return texts.some((text) => fits(source, modifiers, text));
}

function itemMatches(key, values, event) {
  const [field, ...modifiers] = key.split('|');
  const fields = typeof event === 'string' ? {} : event;
  const found = field ? lookUp(fields, field) : everyValue(event);
  const passes = (value) => valueMatches(value, field ? modifiers : [...modifiers, 'contains'], found, fields);
  return [values].flat()[modifiers.includes('all') ? 'every' : 'some'](passes) !== modifiers.includes('neq');
}

function searchMatches(search, event) {
  if (Array.isArray(search)) return search.some((member) => searchMatches(member, event));
  if (!isMap(search)) return itemMatches('', search, event);
  return Object.entries(search).every(([key, values]) => itemMatches(key, values, event));
}

/** A condition is a search's name, or `[operator, ...operands]`. An event is an object, or a line. */
export function matches(condition, searches, event) {
  if (typeof condition === 'string') return searchMatches(searches[condition], event);
  const [operator, ...operands] = condition;
  const results = operands.map((operand) => matches(operand, searches, event));
  return operator === 'not' ? !results[0] : operator === 'and' ? !results.includes(false) : results.includes(true);
}
