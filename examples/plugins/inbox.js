// An output of `type: inbox` leaves each alert in a file of its own, for another program to pick up.
// The file is named after the record's ID, so a delivery that is repeated while the file is there leaves no second one.
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

/** Written out here to need no library. A zod or Valibot schema would do as well. */
const settings = {
  '~standard': {
    validate: (keys) =>
      typeof keys.folder === 'string' ? { value: keys } : { issues: [{ path: ['folder'], message: 'is required' }] },
  },
};

function create({ folder }) {
  return {
    async connect() {
      await mkdir(folder, { recursive: true });
    },
    async write(batch, confirm) {
      for (const [index, { record, body }] of batch.entries()) {
        // A reader must never see half a file.
        const draft = join(folder, `.${record.id}`);
        await writeFile(draft, `${body}\n`, { flush: true });
        await rename(draft, join(folder, `${record.id}.txt`));
        confirm(index + 1);
      }
    },
  };
}

/** @type {import('secant-correlator').Plugin} */
export default { name: 'inbox', outputs: [{ name: 'inbox', settings, create }] };
