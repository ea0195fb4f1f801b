import { SecantError } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import { type KafkaClient, KafkaError } from '../../kafka/index.js';
import type { Effect } from '../../processor/effect.js';
import { type LanguagePlugin, loadRules } from '../../processor/language.js';
import { allowsAction, matchesSignature, signaturesOf } from '../../rules/action-signature.js';
import { formatDiagnostic } from '../../rules/diagnostic.js';
import type { RuleSet } from '../../rules/model.js';
import { unreadPerl } from '../../rules/unread-perl.js';
import type { ActionRecord } from '../../sink/record.js';
import type { PipelineNumbers } from '../../telemetry/index.js';
import { checkAgainst, POLL_MS, Reloader } from '../reload/reloader.js';
import type { RuleSnapshot } from '../reload/rule-snapshot.js';
import { ActionMemory } from './action-memory.js';
import type { DeliverSettings } from './settings.js';

const EXCHANGE_MS = 10_000;
const REPORT_MS = 60_000;

/** The rules whose actions may be performed: those in the files, and those that were lately in any process's files. */
export class DeliveryRules {
  /** Rises whenever more may have come to be allowed. */
  revision = 0;
  private readonly settings: DeliverSettings;
  private readonly log: Log;
  private readonly reloader: Reloader;
  private readonly memory: ActionMemory;
  private snapshot: RuleSnapshot;
  private exchange: (() => Promise<void>) | undefined;
  private exchanging = false;
  private complaint = '';
  private reportedAt = -Infinity;

  constructor(settings: DeliverSettings, log: Log, numbers: PipelineNumbers, plugins?: readonly LanguagePlugin[]) {
    this.settings = settings;
    this.log = log;
    this.reloader = new Reloader({
      settings,
      log,
      numbers,
      compile(sources) {
        const rules = loadRules(sources, { settings, perl: unreadPerl, plugins });
        for (const diagnostic of rules.diagnostics) {
          if (diagnostic.severity === 'error') log(Level.error, formatDiagnostic(diagnostic));
        }
        if (rules.rules.length === 0) throw new SecantError('rules', 'no rule could be loaded');
        return rules;
      },
      onRefusal: (reason) => log(Level.error, `keeping the old rules: ${reason}`),
    });
    this.snapshot = this.reloader.lastRead();
    this.memory = new ActionMemory(this.settings.actionMemory);
    this.memory.use(signaturesOf(this.current));
  }

  get current(): RuleSet {
    return this.snapshot.rules;
  }

  /** How long a record that is not permitted waits for newer rules. A run that has an end does not wait. */
  get waitMs(): number {
    const { untilEnd, resend, rulesWait } = this.settings;
    return untilEnd || resend ? 0 : rulesWait * 1000;
  }

  allows({ action, words }: Effect): boolean {
    const raw = this.settings.rawSubstitution;
    return (
      allowsAction(this.current, action, words, raw) ||
      this.memory.some((at) => matchesSignature(at, action, words, raw))
    );
  }

  /** Tells of a record that waits for newer rules, at most once a minute. */
  reportWaiting({ action, target, rule }: ActionRecord): void {
    if (performance.now() - this.reportedAt < REPORT_MS) return;
    this.reportedAt = performance.now();
    const what = JSON.stringify(`${action} ${target}`.slice(0, 200).trim());
    const wait = `it waits up to ${this.settings.rulesWait} s for newer rules (see --rules-wait)`;
    this.log(Level.warning, `no loaded rule has the action ${what}; ${wait}`, { rule: rule.slice(0, 200) });
  }

  watch(): void {
    setInterval(() => this.reloader.due() && this.reload(), POLL_MS).unref();
  }

  /** An edit that brings in a fault changes nothing. */
  reload(): void {
    const snapshot = this.reloader.reload(checkAgainst(this.snapshot.baseline));
    if (!snapshot) return;
    const { rules } = snapshot;
    this.snapshot = snapshot;
    this.memory.use(signaturesOf(rules));
    this.revision++;
    this.log(Level.notice, `reloaded ${rules.rules.length} rules`, { version: rules.version });
    void this.exchange?.();
  }

  /** From now on, shares what the rules allow with the application's other processes, and with later ones. */
  async remember({ admin }: KafkaClient, appId: string): Promise<void> {
    if (this.settings.actionMemory === 0) return;
    this.exchange = async () => {
      if (this.exchanging) return;
      this.exchanging = true;
      try {
        // Rules that are loaded meanwhile must be stored too.
        for (let snapshot: RuleSnapshot | undefined; snapshot !== this.snapshot; this.revision++) {
          snapshot = this.snapshot;
          await this.memory.exchange(admin, appId);
        }
        this.complaint = '';
      } catch (error) {
        if (!(error instanceof KafkaError)) throw error;
        const complaint = `the actions of these rules will not be known after a restart: ${error.message}`;
        if (error.kind !== 'closed' && complaint !== this.complaint) this.log(Level.warning, complaint);
        this.complaint = complaint;
      } finally {
        this.exchanging = false;
      }
    };
    await this.exchange();
    setInterval(this.exchange, EXCHANGE_MS).unref();
  }
}
