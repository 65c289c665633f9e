import { launchChromium } from '../../support/chromium.js';
import { BUNDLE } from './device.js';
import { answer, pass } from './proxy.js';

export const emptyPage = answer(200, '<!doctype html>', { 'content-type': 'text/html' });

/** A browser profile, whose tabs have the client as `auth` and what it told as `reasons`. */
export async function openBrowser(proxy, options = {}) {
  proxy.choose = ({ url }) => (url === '/' ? emptyPage : pass);
  const browser = await launchChromium();
  const context = await browser.newContext();
  async function openTab(pageUrl = proxy.url) {
    const page = await context.newPage();
    await page.goto(pageUrl);
    await page.addScriptTag({
      content: `${BUNDLE}
        var auth = new client.AuthClient({ storage: localStorage, ...${JSON.stringify({ url: proxy.url, ...options })} });
        var reasons = [];
        auth.onChange(({ reason }) => reasons.push(reason));`,
    });
    await page.evaluate('auth.getUser()');
    return page;
  }
  return { context, openTab };
}
