import { expect, test, vi } from 'vitest';
import { storedMessage } from '../../src/sink/outputs/dead-letters.js';
import { messageFor } from '../../src/sink/outputs/message.js';
import { MessageTemplate } from '../../src/sink/outputs/template.js';

vi.mock('node:os', async (original) => ({ ...(await original()), hostname: () => 'wächter-東' }));

test("the machine's own name goes out as UTF-8", () => {
  const message = messageFor({ text: 'disk full' });
  expect(Buffer.from(new MessageTemplate('%host%').render(message), 'latin1').toString()).toBe('wächter-東');
  expect(storedMessage(message).host).toBe('wächter-東');
});
