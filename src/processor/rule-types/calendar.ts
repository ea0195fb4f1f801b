import { nextChance, readSchedule, type Schedule } from '../../rules/calendar.js';
import type { Expression } from '../../rules/model.js';
import type { ScheduledRuleType } from './rule-type.js';

interface Calendar {
  readonly schedule: Schedule;
  readonly context: Expression | undefined;
}

/** Acts at the times that a crontab line names. */
export const calendar: ScheduledRuleType<Calendar> = {
  kind: 'scheduled',
  patterns: 'none',
  keywords: 'time context? desc action',
  lists: ['action'],
  read: (reader) => ({ schedule: reader.fields.required('time', readSchedule), context: reader.context('context') }),
  nextChance: ({ schedule }, now) => nextChance(schedule, now),
  context: ({ context }) => context,
};
