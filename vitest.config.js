import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.{js,ts}'],
    env: { TZ: 'UTC' },
    globalSetup: ['test/support/kafka-setup.js'],
    // Many tests start real processes and brokers. These limits only catch a hang.
    testTimeout: 120_000,
    hookTimeout: 180_000,
  },
});
