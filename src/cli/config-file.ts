import { isMap, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import { SecantError } from '../base/errors.js';
import { parseList, parseValue, type Value } from '../base/setting-value.js';
import type { Setting, SettingGroup } from '../base/settings.js';
import { nearest } from '../base/suggest.js';
import { fromBytes } from '../base/text.js';
import { readTextFile } from '../base/text-file.js';
import { flagOf, keysByName, normalName } from './names.js';

/** The text as it was written: YAML would read the umask 027 as 27, and the password 1e3 as 1000. */
function textOfNode(node: unknown, place: string): string {
  if (!isScalar(node)) throw new SecantError('usage', `${place} needs a single value`);
  return typeof node.value === 'string' ? node.value : (node.source ?? String(node.value));
}

/** One file may serve several commands, so a key is unknown only if none of `allGroups` has it. */
export async function readConfigFile(
  path: string,
  group: SettingGroup,
  allGroups: () => Promise<SettingGroup[]>,
): Promise<Map<string, Value>> {
  const lineCounter = new LineCounter();
  const document = parseDocument(fromBytes(readTextFile(path, 'usage')), { lineCounter, prettyErrors: false });
  const at = (offset = 0) => `${path}:${lineCounter.linePos(offset).line}`;
  const [fault] = document.errors;
  if (fault) throw new SecantError('usage', `${at(fault.pos[0])}: ${fault.message}`);
  const values = new Map<string, Value>();
  const { contents } = document;
  if (contents === null || (isScalar(contents) && contents.value === null)) return values;
  if (!isMap(contents)) throw new SecantError('usage', `${at()}: expected lines of the form "key: value"`);

  const keys = keysByName(group);
  for (const { key: keyNode, value: node } of contents.items) {
    const written = String(keyNode);
    const name = normalName(flagOf(written));
    const key = keys.get(name);
    const line = at(keyNode?.range[0]);
    if (key === undefined) {
      if ((await allGroups()).some((other) => keysByName(other).has(name))) continue;
      const guess = keys.get(nearest(name, keys.keys()) ?? '');
      throw new SecantError('usage', `${line}: unknown key ${written}${guess ? `; did you mean ${guess}?` : ''}`);
    }
    if (node === null || (isScalar(node) && node.value === null)) continue;
    const setting = group[key] as Setting;
    const place = `${line}: ${written}`;
    if (setting.type === 'list' && isSeq(node)) {
      const items = node.items.map((item) => textOfNode(item, place));
      values.set(key, parseList(setting, items, place));
    } else {
      values.set(key, parseValue(setting, textOfNode(node, place), place));
    }
  }
  return values;
}
