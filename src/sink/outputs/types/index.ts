import type { OutputType } from '../output.js';
import { fileOutput } from './file.js';
import { httpOutput } from './http.js';
import { kafkaOutput } from './kafka.js';
import { programOutput } from './program.js';
import { sqlOutput } from './sql.js';
import { syslogOutput } from './syslog.js';
import { userOutput } from './user.js';

export const builtInTypes: readonly OutputType[] = [
  fileOutput,
  syslogOutput,
  programOutput,
  sqlOutput,
  httpOutput,
  kafkaOutput,
  userOutput,
];
