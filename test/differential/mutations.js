const TOKENS = [
  ...' \t;()()!%$={}[]\\\'"#-+*,0_:',
  ...['&&', '||', '->', ':>', '%a', '%s', '$1', '1', '007', '-1', '1.5', '99999999999999999999', 'else', ' else ', 'N'],
  ...['( )', '()', '; ', ' ;; ', '\\(', '\\)', 'none', 'varset ', 'goto ', '\xa0', '\xff', '\0'],
];

/** One small slip in a line: a piece added, dropped, doubled, replaced or put in upper case. */
export function mutateLine(random, line) {
  const pieces = line.match(/\w+|[^\w]/g) ?? [];
  const at = random.between(random.chance(0.9) ? Math.min(2, pieces.length) : 0, pieces.length);
  const piece = pieces[at] ?? '';
  const replacement = random.pick([
    () => random.pick(TOKENS) + piece,
    () => random.pick(TOKENS) + piece,
    () => random.pick(TOKENS),
    () => '',
    () => piece + piece,
    () => piece.replace(/[a-z]/g, (letter) => letter.toUpperCase()),
  ])();
  const end = random.chance(0.08) ? pieces.length : at + 1;
  return [...pieces.slice(0, at), replacement, ...pieces.slice(end)].join('');
}

/** Mutates each of a rule's lines with a probability that favours the long ones. The number of lines stays. */
export function mutateRule(random, rule) {
  const mutated = (line) => (random.chance(line.length / rule.length) ? mutateLine(random, line) : line);
  return rule
    .split('\n')
    .map((line) => (line === '' || line.endsWith('\\') ? line : mutated(line).replace(/^\s*#|\\+\s*$/g, '') || line))
    .join('\n');
}
