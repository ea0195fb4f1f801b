// Rules that the tests of the stages and of the stream share.

export const threshold = (thresh = 3, window = 60) => `type=SingleWithThreshold
ptype=RegExp
pattern=fail (\\S+)
desc=many from $1
action=write - %s
window=${window}
thresh=${thresh}
`;

export const absence = (window = 10) => `type=PairWithWindow
ptype=RegExp
pattern=down (\\S+)
desc=$1 stayed down
action=write - %s
ptype2=RegExp
pattern2=up $1\\b
desc2=%1 came back
action2=write - %s
window=${window}
`;

export const single = (pattern, action, more = '') => `type=Single
ptype=RegExp
pattern=${pattern}
${more}desc=saw $0
action=${action}
`;

/** Keeps every line in one context, so its report shows the order in which they were handled. */
export const journal = `${single('note (\\S+)', 'add JOURNAL $1')}\n${single('report', 'copy JOURNAL %j; write - %j; delete JOURNAL')}`;

export const everyMinute = `type=Calendar
time=* * * * *
desc=minute
action=write - minute %.hmsstr
`;
