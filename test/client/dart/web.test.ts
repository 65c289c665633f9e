import { join } from 'node:path';
import { boot, ownSimulator } from '../../support/app.js';
import { describeInChromium, launchChromium } from '../../support/chromium.js';
import { RETURN_TO, sha256, times } from '../../support/client.js';
import { eventually } from '../../support/clock.js';
import { emptyPage } from '../support/browser.js';
import { answer, faultyProxy, heldAnswer, pass } from '../support/proxy.js';
import { failure, WITH_NOTES } from '../support/stage.js';
import { methodsOf } from './phone.js';
import { dart, describeWithDart, PACKAGE, workspace } from './sdk.js';

const REFRESH = '/auth/refresh';

describeWithDart('the Dart client, compiled to JavaScript', () => {
  describeInChromium('in Chromium', () => {
    const place = workspace();

    it('shares a session between tabs, and follows no redirect', async () => {
      const path = join(place.folder, 'page.js');
      await dart('compile', 'js', place.packages, '-o', path, `${PACKAGE}/test/page.dart`);
      const simulator = await ownSimulator();
      const api = await boot(simulator, {}, WITH_NOTES);
      const [proxy, other] = await times(2, () => faultyProxy(api.url));
      proxy.choose = ({ url }) => (url === '/' ? emptyPage : pass);
      const context = await (await launchChromium()).newContext();
      const uncaught = [];
      const [one, two] = await times(2, async () => {
        const [page, reasons] = [await context.newPage(), []];
        page.on('pageerror', (error) => uncaught.push(error));
        await page.exposeFunction('sha256', (text) => sha256(text, 'base64'));
        await page.exposeFunction('tell', (reason) => reasons.push(reason));
        await page.goto(proxy.url);
        await page.addScriptTag({ path });
        const tab = methodsOf(proxy.url, async (name, args) =>
          JSON.parse(
            await page.evaluate((call) => globalThis.run(...call), [name, JSON.stringify(args)]),
          ),
        );
        await tab.open();
        return { ...tab, page, reasons };
      });

      const start = await one.startRedirect('kakao', { returnTo: RETURN_TO });
      const consentPage = (await api.send('GET', start)).headers.get('location');
      const { location } = await api.callback(simulator.consent(consentPage, { nickname: '하늘' }));
      const { user } = await one.finishRedirect(location);
      await eventually(async () => expect(await two.user()).toEqual({ ...user, name: '하늘' }));

      const held = heldAnswer();
      proxy.on(REFRESH, held.fault);
      const refreshes = [one.refresh(), held.reached.then(() => two.refresh())];
      await eventually(async () =>
        expect((await two.page.evaluate('navigator.locks.query()')).pending).toHaveLength(1),
      );
      held.release();
      await Promise.all(refreshes);
      expect((await (await two.fetch('/notes')).json()).owner).toBe(user.id);

      proxy.on('/auth/me', answer(307, '', { location: `${other.url}/auth/me` }));
      proxy.on('/auth/me', answer(429, '', { 'retry-after': '30' }));
      expect((await failure(one.reloadUser())).code).toBe('network_error');
      expect((await failure(one.reloadUser())).retryAfter).toBe(30);

      expect(await two.signOut()).toEqual({ endedOnServer: true });
      await eventually(() => expect(one.reasons).toEqual(['signedIn', 'signedOut']));
      expect([other.requests, uncaught]).toEqual([[], []]);
    }, 120_000);
  });
});
