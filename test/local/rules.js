/** A rule from its fields. It is a Single rule with a RegExp unless they say otherwise. */
export function rule(fields) {
  const all = { type: 'Single', ...(fields.pattern && { ptype: 'RegExp' }), desc: '$0', ...fields };
  return `${Object.entries(all)
    .map(([keyword, value]) => `${keyword}=${value}`)
    .join('\n')}\n\n`;
}

export const ECHO = rule({ pattern: '.', action: 'write - $0' });

/** Alerts on the third `fail NAME` within an hour, and answers `ping N`, so that a test can tell how far it has read. */
export const THREE_FAILURES =
  rule({
    type: 'SingleWithThreshold',
    pattern: 'fail (\\w+)',
    desc: '$1',
    action: 'write - three by $1',
    window: 3600,
    thresh: 3,
  }) + rule({ pattern: 'ping (\\w+)', action: 'write - pong $1' });

export const linesOf = (text) => text.split('\n').filter(Boolean);
