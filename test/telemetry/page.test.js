import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startTelemetry } from '../../src/telemetry/index.js';
import { findProgram, lacks } from '../support/needs.js';
import { MARKUP, sampleView, serveView, sigmaView } from './sample-view.js';

describe.skipIf(lacks('the status page', 'chromium'))('the status page, in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: findProgram('chromium') });
  });
  afterAll(() => browser?.close());

  async function visit(url) {
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    page.setDefaultTimeout(60_000);
    const faults = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
    page.on('request', (request) => request.url().startsWith(url) || faults.push(`fetched ${request.url()}`));
    await page.goto(url);
    const column = (number) => page.locator(`tbody td:nth-child(${number})`).allInnerTexts();
    const shows = (read) => expect.poll(read, { timeout: 60_000 });
    return { page, faults, column, shows, open: (name) => page.locator('nav').getByText(name).click() };
  }

  test('leads from a costly rule to its operations and alerts, and shows log text as text', async () => {
    const { page, faults, column, shows, open } = await visit(await serveView(sampleView()));
    await shows(() => page.locator('tbody strong').allInnerTexts()).toEqual(['odd "name"\\', 'ssh.sec:brute']);
    expect(await page.innerText('#held')).toContain('logs [2] · demo.shuffle [5]');
    await page.getByRole('link', { name: 'Matches' }).click();
    await shows(() => page.locator('tbody strong').first().innerText()).toBe('ssh.sec:brute');

    await page.getByRole('link', { name: '3', exact: true }).click();
    await shows(() => column(1)).toEqual(['failures of user0.', MARKUP, 'failures of user2.']);
    await page.fill('#search', 'USER2');
    await shows(() => column(6)).toEqual(['1 min 30 s']);

    await open('Contexts');
    await page.getByText('last 2 stored').click();
    await shows(() => column(1)).toEqual([expect.stringMatching(/^SEEN_josé[\s\S]*\\x\{1b\}\[2Jsecond$/)]);
    await open('Alerts');
    await page.getByText('lines that led here').click();
    await shows(() => column(3)).toEqual([`${MARKUP}\nteam=${MARKUP}\nlines that led here\nFailed password for root`]);
    expect([await column(2), await column(6)]).toEqual([['resolved'], ['logs/2@913']]);
    await open('Pipeline');
    await shows(() => column(1)).toEqual(['match', 'correlate', 'logs/2', 'logs', 'pager\nhttp']);
    await shows(() => column(2)).toContain(MARKUP);
    expect([faults, await page.locator('main img').count()]).toEqual([[], 0]);
  });

  test('shows a hundred of 4,000 Sigma rules, those that matched first, and finds one by its title', async () => {
    const view = sigmaView(4000);
    view.counters.rule('sigma-2500').matches = 1;
    const { page, faults, column, shows } = await visit(await serveView(view));
    await shows(() => page.innerText('.foot')).toMatch(/^100 of 4,000 rules/);
    expect((await column(1))[0]).toBe('Odd tool number 2500 was run\nSigma detection, sigma-2500');
    await page.fill('#search', 'NUMBER 3999');
    await shows(() => page.locator('tbody strong').allInnerTexts()).toEqual([`Odd tool number 3999 ${MARKUP}`]);
    expect(faults).toEqual([]);
  });

  test('asks for the token, follows the process, and says when it has gone', async () => {
    const view = sampleView();
    const telemetry = await startTelemetry({ http: '0', httpToken: 's3cret' }, view, () => {});
    onTestFinished(() => telemetry.close());
    const { page, shows, open } = await visit(telemetry.url);
    const enter = (token) => page.fill('#token', token).then(() => page.press('#token', 'Enter'));
    await enter('guess');
    await page.getByText('not accepted').waitFor();
    await enter('s3cret');
    await shows(() => page.innerText('#health')).toBe('ready');
    expect(page.url()).not.toContain('s3cret');
    view.unhealthy = () => 'the consumer has stalled';
    await page.getByText('Unhealthy: the consumer has stalled').waitFor();
    await telemetry.close();
    await open('Alerts');
    await shows(() => page.innerText('#health')).toBe('no answer');
  });
});
