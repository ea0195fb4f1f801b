// A constructor cannot wait for a module, so the library has the built-in formats at hand.
import { SecantError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { defaultsOf } from '../../base/settings.js';
import { openBareAvro } from '../../source/formats/avro-datum.js';
import { openCri, openDocker } from '../../source/formats/container.js';
import type { Format, FormatContext } from '../../source/formats/decoder.js';
import { type BuiltInFormat, findFormat, formatSettings } from '../../source/formats/index.js';
import { openJson } from '../../source/formats/json.js';
import { openLogfmt } from '../../source/formats/logfmt.js';
import { openSyslog } from '../../source/formats/syslog.js';
import { textFormat } from '../../source/formats/text.js';
import type { Plugin } from '../plugins/api.js';
import { formatType } from '../plugins/edges.js';
import type { Settings } from './options.js';

const BUILT_IN: Readonly<Record<BuiltInFormat, (context: FormatContext) => Format>> = {
  text: () => textFormat,
  json: openJson,
  logfmt: openLogfmt,
  syslog: openSyslog,
  docker: openDocker,
  cri: openCri,
  avro(context) {
    const { avroSchema } = context.settings;
    if (avroSchema === undefined) throw new SecantError('usage', 'the format avro needs the setting avroSchema');
    return openBareAvro(context, avroSchema);
  },
};

export function openFormatNow(given: Settings, plugins: readonly Plugin[], log: Log): Format {
  const settings = { ...defaultsOf(formatSettings), ...given };
  const types = [
    ...plugins.flatMap((plugin) => plugin.decoders?.map((decoder) => formatType(plugin, decoder)) ?? []),
    ...Object.entries(BUILT_IN).map(([name, open]) => ({ name, open })),
  ];
  return findFormat(settings.format, types).open({ settings, log });
}
