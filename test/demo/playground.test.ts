import { join } from 'node:path';
import { describeInChromium, launchChromium } from '../support/chromium.js';
import { eventually } from '../support/clock.js';
import { launch, printed } from '../support/processes.js';

const { TEST_SCREENSHOTS } = process.env;

async function openPlayground(viewport = { width: 1000, height: 640 }, host = '127.0.0.1') {
  const address = await printed(
    launch('dist/cli/bin.js', ['demo'], { PORT: '0' }),
    /playground is at (\S+) /,
  );
  const url = address.replace('127.0.0.1', host);
  const browser = await launchChromium();
  const page = await browser.newPage({ viewport });
  const requests = [];
  page.on('request', (request) => requests.push(request));
  await page.goto(url);

  const click = (name) => page.getByRole('button', { name, exact: true }).click();
  const text = (selector) => page.locator(selector).innerText();
  const shows = (selector, expected) =>
    eventually(async () => expect(await text(selector)).toContain(expected));
  const shoot = (name) =>
    TEST_SCREENSHOTS &&
    page.screenshot({ path: join(TEST_SCREENSHOTS, `${name}.png`), fullPage: true });
  async function through(button, choices, ending = 'Continue') {
    await click(button);
    for (const choice of choices) await page.getByLabel(choice).check();
    await page.waitForURL(({ port }) => port !== new URL(url).port);
    await shoot('consent');
    await click(ending);
    await page.waitForURL(url);
  }
  return { page, requests, click, text, shows, shoot, through };
}

describeInChromium('the playground in Chromium', () => {
  it('signs in with Apple across sites, links Google and Kakao, and deletes the account', async () => {
    const { page, requests, click, shows, shoot, through } = await openPlayground();
    await through('Sign in with Apple', ['Test user A', 'Hide my email']);
    await shows('#name', 'Test User A');
    await shows('#identities', 'privaterelay.appleid.com (hidden)');
    const formPost = await requests
      .find((request) => request.url().endsWith('/auth/apple/callback'))
      .allHeaders();
    expect([formPost['sec-fetch-site'], formPost.cookie]).toEqual(['cross-site', undefined]);

    await through('Link Google', ['Test user A']);
    await shows('#identities', 'test.user.a@gmail.com');
    await through('Link Kakao', ['Test user B']);
    await shows('#identities', 'test.user.b@gmail.com');
    await click('Wrong audience');
    await shows('.refused', 'Audience');
    await shoot('playground');

    const { accessToken, refreshToken } = JSON.parse(
      await page.evaluate('Object.values(localStorage).find((text) => /refreshToken/.test(text))'),
    );
    expect([accessToken, refreshToken]).not.toContain(undefined);
    expect(requests.map((request) => request.url()).join()).not.toMatch(
      new RegExp(`${accessToken}|${refreshToken}`),
    );
    await click('Refresh tokens');
    await shows('#message', 'replaced');
    await click('Delete account');
    await shows('#message', 'Deleted. Apple: revoked. Google: manual. Kakao: revoked.');
  }, 90_000);

  it('at localhost: signs in with NAVER, links Apple, and deletes the account on the page', async () => {
    const { page, click, shows, shoot, through } = await openPlayground(undefined, 'localhost');
    await shows('#signed-out', 'Sign in with NAVER');
    await shoot('localhost-signed-out');
    await through('Sign in with NAVER', ['Test user A']);
    await shows('#sessions', 'Opened with NAVER');
    await through('Link Apple', ['Test user B']);
    await shows('#identities', 'test.user.b@gmail.com');
    await shoot('localhost');
    await page.getByRole('link', { name: 'deletion page' }).click();
    for (const button of ['Continue with NAVER', 'Continue', 'Delete my account'])
      await click(button);
    await shows('main', 'The link to your NAVER account is removed.');
  }, 90_000);

  it('on a phone: cancels, keeps markup as text, unlinks, logs out and names each refusing check', async () => {
    const { page, click, shows, shoot, through } = await openPlayground({
      width: 360,
      height: 740,
    });
    await through('Sign in with Apple', [], 'Cancel');
    await shows('#message', 'Cancelled.');
    await shoot('phone-signed-out');
    await through('Sign in with Apple', ['Test user C']);
    await shows('#name', '<b>Markup</b> User C');
    await click('Unlink Apple');
    await shows('#message', 'last_identity');
    await through('Link Google', ['Test user B']);
    await click('Unlink Apple');
    await shows('#message', 'Unlinked.');

    for (const [button, check] of [
      ['Forged', 'Signature'],
      ['Expired', 'Expiry'],
      ['Replayed', 'Single use'],
    ]) {
      await click(button);
      await shows('.refused', check);
    }
    await shoot('phone');
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    await click('Log out');
    await shows('#signed-out', 'Sign in with Apple');
    await shows('#message', 'Logged out.');
  }, 90_000);
});
