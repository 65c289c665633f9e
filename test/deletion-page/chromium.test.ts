import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { ProviderSimulator } from 'nestjs-apple-auth/testing';
import { boot } from '../support/app.js';
import { describeInChromium, launchChromium } from '../support/chromium.js';
import { afterTest } from '../support/cleanup.js';

const { TEST_SCREENSHOTS } = process.env;
const deletionPage = {
  appName: { en: 'Example Notes', ko: '예제 노트' },
  deleted: { en: 'Your notes and photos.', ko: '작성한 노트와 사진도 삭제됩니다.' },
  kept: {
    en: 'Receipts, for five years, as the law demands.',
    ko: '결제 기록은 법령에 따라 5년간 보관합니다.',
  },
  contact: 'help@example.com',
};

async function listen(handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => (server.close(), server.closeAllConnections()));
  return [server, server.address().port];
}

/** The app at 127.0.0.1 and the providers at localhost, which are two sites, on a small phone. */
async function stage(adapter, prefix, browsing) {
  const simulator = await ProviderSimulator.start({ hostname: 'localhost' });
  afterTest(() => simulator.close());
  // The public URL must be known before the app listens, so this server takes the app's requests.
  const [front, port] = await listen();
  const publicUrl = `http://127.0.0.1:${port}${prefix}`;
  const setUp = (app) => app.setGlobalPrefix(prefix);
  const api = await boot(
    simulator,
    { deletionPage, publicUrl, returnUrls: [] },
    { adapter, setUp, prefix: `${prefix}/auth` },
  );
  front.on('request', (...both) => api.app.getHttpServer().emit('request', ...both));

  const browser = await launchChromium();
  const page = await browser.newPage({ viewport: { width: 360, height: 740 }, ...browsing });
  const url = `${publicUrl}/auth/delete-account`;
  const loaded = [];
  page.on('request', (request) => request.isNavigationRequest() || loaded.push(request.url()));
  const press = (name) => page.getByRole('button', { name }).click();
  async function sees(name, shot) {
    await page.getByRole('heading', { level: 1, name }).waitFor();
    // The style has passed the page's own policy, and nothing is wider than the phone.
    expect(
      await page.evaluate(
        '[getComputedStyle(document.body).maxWidth, document.documentElement.scrollWidth]',
      ),
    ).toEqual(['512px', 360]);
    if (TEST_SCREENSHOTS && shot) {
      await page.screenshot({
        path: join(TEST_SCREENSHOTS, `deletion-${shot}.png`),
        fullPage: true,
      });
    }
    return page.locator('main').innerText();
  }
  async function signIn(button, person, ending = 'Continue') {
    await press(button);
    await page.getByLabel(person).check();
    await press(ending);
  }
  return { simulator, api, page, url, loaded, press, sees, signIn };
}

describeInChromium('the deletion page in Chromium', () => {
  it("deletes through Apple's cross-site post, in English, on Express", async () => {
    const { simulator, api, page, url, loaded, press, sees, signIn } = await stage('express', '');
    const session = await api.signIn(
      'apple',
      simulator.apple.signIn({ subject: '1000000003', givenName: '<b>Markup</b>' }),
    );
    await api.link(session, 'google', simulator.google.signIn());
    await page.goto(url);
    await sees('Delete your account', 'start');
    await signIn('Continue with Kakao', 'Test user A', 'Cancel');
    expect(await page.getByRole('alert').innerText()).toContain('cancelled');
    await signIn('Continue with Google', 'Test user A');
    await sees('No account was found', 'no-account');
    await page.getByRole('link', { name: 'Try another way' }).click();
    await signIn('Continue with Apple', 'Test user C');
    expect(await sees('Delete this account?', 'confirm')).toContain('<b>Markup</b>');
    await press('Delete my account');
    expect(await sees('Your account is deleted', 'result')).toContain('your Google account');
    expect([await api.db.count('users'), simulator.apple.hasConsent('1000000003')]).toEqual([
      0,
      false,
    ]);
    expect([
      await page.context().cookies(),
      loaded.filter((one) => !one.includes('localhost')),
    ]).toEqual([[], []]);
  }, 120_000);

  it('deletes in Korean, on Fastify under a global prefix, and not from another site', async () => {
    const { simulator, api, page, url, press, sees, signIn } = await stage('fastify', '/api', {
      locale: 'ko-KR',
      colorScheme: 'dark',
    });
    await api.signIn('kakao', simulator.kakao.signIn({ subject: '1000000002', givenName: '이름' }));
    await page.goto(url);
    await sees('계정 삭제', 'start-ko');
    await signIn('카카오 계정으로 계속하기', 'Test user B');
    await sees('이 계정을 삭제할까요?', 'confirm-ko');

    // Even with the form's own fields. Another port is the same site, so it gets the cookie sent.
    const form = (await page.locator('form').innerHTML()).replace('class="danger"', 'id="forged"');
    const [, port] = await listen((_, response) =>
      response
        .setHeader('content-type', 'text/html; charset=utf-8')
        .end(`<iframe src="${url}"></iframe><form method="post" action="${url}">${form}</form>`),
    );
    for (const site of ['127.0.0.1', 'localhost']) {
      await page.goto(`http://${site}:${port}`);
      expect(page.frames()[1].url()).toMatch(/^chrome-error:/);
      await page.click('#forged');
      expect(await page.getByRole('alert').innerText()).toContain('이 브라우저에서');
    }
    await sees('계정 삭제', 'refused-ko');
    expect(await api.db.count('users')).toBe(1);

    await signIn('카카오 계정으로 계속하기', 'Test user B');
    await press('계정 삭제하기');
    await sees('계정이 삭제되었습니다', 'result-ko');
    expect([await api.db.count('users'), simulator.kakao.isLinked('1000000002')]).toEqual([
      0,
      false,
    ]);
  }, 120_000);
});
