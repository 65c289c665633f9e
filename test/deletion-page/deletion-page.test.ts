import { ConflictException } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { AppleAuthModule, SessionGuard } from 'nestjs-apple-auth';
import { map } from 'rxjs';
import {
  boot,
  host,
  newSubject,
  ownSimulator,
  PUBLIC_URL,
  sharedSimulator,
} from '../support/app.js';
import { outcome } from '../support/client.js';
import { advance, MINUTE } from '../support/clock.js';
import { newDatabase } from '../support/databases.js';
import { logged } from '../support/logs.js';
import { cli, serverProcess } from '../support/processes.js';
import { visitorOf } from './visitor.js';

const simulator = await sharedSimulator();
const { apple, google } = simulator;
const [START, CONFIRM, DONE] = [
  'Delete your account',
  'Delete this account?',
  'Your account is deleted',
];
const EXPIRED = expect.stringContaining('has expired, or was not begun in this browser');

/** A server with the page, one user who signed in with Apple, and a browser. */
async function stage(options, setting) {
  const deletionPage = { appName: 'Notes', contact: 'help@example.com' };
  const api = await boot(simulator, { deletionPage, returnUrls: [], ...options }, setting);
  const person = { subject: newSubject(), givenName: 'Given' };
  const session = await api.auth.login('apple', apple.signIn(person));
  const newVisitor = (headers) => visitorOf(api, simulator, headers);
  const isThere = async () => (await api.auth.findUser(session.user.id)) !== null;
  return { api, person, session, visitor: newVisitor(), newVisitor, isThere };
}

describe('the deletion page', () => {
  it.each(['express', 'fastify'])(
    'deletes as DELETE /auth/me does, on %s under an envelope and a global guard',
    async (adapter) => {
      const asked = [];
      const { api, person, session, visitor, isThere } = await stage(
        { hooks: { beforeDelete: ({ user, request }) => void asked.push([user.id, request.ip]) } },
        {
          adapter,
          metadata: { providers: [{ provide: APP_GUARD, useClass: SessionGuard }] },
          setUp: (app) =>
            app.useGlobalInterceptors({
              intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))),
            }),
        },
      );
      await api.link(session, 'google', google.signIn());
      const found = await visitor.signIn('apple', person);
      expect([found.title, await isThere(), await api.db.count('sessions')]).toEqual([
        CONFIRM,
        true,
        1,
      ]);
      expect(found.body).toMatch(new RegExp(`Given.*${session.user.email}.*Apple, Google`));

      const result = await visitor.submit(found);
      expect([result.status, result.title, await isThere()]).toEqual([200, DONE, false]);
      expect(result.body).toMatch(
        /Apple account is removed[^]*left for you[^]*your Google account/,
      );
      expect([asked, api.told('delete').length]).toEqual([[[session.user.id, '127.0.0.1']], 1]);
      expect([apple.hasConsent(person.subject), visitor.jar.size]).toEqual([false, 0]);
      expect(outcome(await api.me(session))).toBe('401 unauthenticated');
    },
  );

  it('says so while a revocation waits', async () => {
    const { person, visitor } = await stage();
    const found = await visitor.signIn('apple', person);
    simulator.fail('apple.revoke');
    expect((await visitor.submit(found)).body).toContain('still removing the link to your Apple');
  });

  it('makes and links no account, not even for the email of one', async () => {
    const { api, visitor } = await stage();
    const email = 'test.user@gmail.com';
    const { user } = await api.signIn('apple', apple.signIn({ email }));
    const told = api.events.length;
    const page = await visitor.signIn('google', { email });
    expect([page.title, page.fields]).toEqual(['No account was found', {}]);
    expect(page.body).toContain('mailto:help@example.com');
    expect([await api.auth.findUser(user.id), api.events.length]).toEqual([user, told]);
    expect(await Promise.all(['users', 'identities', 'sessions'].map(api.db.count))).toEqual([
      2, 2, 2,
    ]);
  });

  it('deletes a user who has not moved in yet, once, and revokes with the code of this sign-in', async () => {
    const [subject, deleted] = [newSubject(), []];
    const { api, visitor } = await stage({
      hooks: {
        existingUserId: ({ identity }) => (identity.subject === subject ? 42 : undefined),
        beforeDelete: ({ user }) => void deleted.push(user.id),
      },
    });
    const found = await visitor.signIn('apple', { subject, email: 'old@example.com' });
    expect([found.title, await api.auth.findUser('42')]).toEqual([CONFIRM, null]);
    expect(found.body).toContain('old@example.com');
    const cookie = [...visitor.jar][0].join('=');
    expect((await visitor.submit(found)).title).toBe(DONE);
    advance(4 * MINUTE);
    expect((await visitor.submit(found, {}, { cookie })).alert).toEqual(EXPIRED);
    expect([deleted, apple.hasConsent(subject), await api.auth.findUser('42')]).toEqual([
      ['42'],
      false,
      null,
    ]);
  });

  it("keeps the account when a hook refuses, and shows a 4xx's message alone", async () => {
    const errors = [new ConflictException('End your <plan> first.'), new Error('secret detail')];
    const beforeDelete = () => Promise.reject(errors.shift());
    const { person, visitor, isThere } = await stage({ hooks: { beforeDelete } });
    const found = await visitor.signIn('apple', person);
    const [refused, failed] = [await visitor.submit(found), await visitor.submit(found)];
    expect([refused.status, failed.status, failed.title, await isThere()]).toEqual([
      409,
      500,
      START,
      true,
    ]);
    expect(refused.alert).toContain('End your &#60;plan&#62; first.');
    expect([failed.body.includes('secret'), logged().includes('secret')]).toEqual([false, true]);
  });

  it('lets nobody shed a suspension', async () => {
    const { api, person, session, visitor, isThere } = await stage();
    const found = await visitor.signIn('apple', person);
    await api.auth.suspendUser(session.user.id);
    for (const page of [await visitor.submit(found), await visitor.signIn('apple', person)]) {
      expect([page.status, page.alert]).toEqual([403, expect.stringContaining('suspended')]);
    }
    expect(await isThere()).toBe(true);
  });

  it('keeps an account that is suspended while beforeDelete runs', async () => {
    const beforeDelete = ({ user }) => api.auth.suspendUser(user.id);
    const { api, person, visitor, isThere } = await stage({ hooks: { beforeDelete } });
    const page = await visitor.submit(await visitor.signIn('apple', person));
    expect([page.status, await isThere()]).toEqual([403, true]);
  });

  it('deletes no account but the one that it showed', async () => {
    const { api, person, session, visitor } = await stage();
    const found = await visitor.signIn('apple', person);
    const other = await api.signIn('google', google.signIn());
    await api.auth.mergeUsers({ keep: other.user.id, absorb: session.user.id });
    expect((await visitor.submit(found)).alert).toEqual(EXPIRED);
    expect(outcome(await api.me(other))).toBe('200');
  });

  it('answers two presses of the button truthfully', async () => {
    const { api, person, visitor } = await stage();
    const found = await visitor.signIn('apple', person);
    const pages = await Promise.all([visitor.submit(found), visitor.submit(found)]);
    expect(pages.map(({ title }) => title).sort()).toEqual([
      'This sign-in has no account now',
      DONE,
    ]);
    expect(api.told('delete')).toHaveLength(1);
  });

  it('deletes a user who has not moved in once, however two presses overlap', async () => {
    const [subject, waiting] = [newSubject(), []];
    const { api, visitor } = await stage({
      hooks: {
        existingUserId: ({ identity }) => (identity.subject === subject ? 42 : undefined),
        beforeDelete: () =>
          new Promise((resume) => waiting.push(resume) === 2 && waiting.forEach((go) => go())),
      },
    });
    const found = await visitor.signIn('google', { subject });
    const pages = await Promise.all([visitor.submit(found), visitor.submit(found)]);
    expect([pages.filter(({ title }) => title === DONE).length, api.told('delete').length]).toEqual(
      [1, 1],
    );
  });

  it('deletes a user whom an app transfer has given a new subject', async () => {
    const own = await ownSimulator();
    const person = { subject: newSubject() };
    const before = await boot(own, {}, { db: newDatabase() });
    const { user } = await before.signIn('apple', own.apple.signIn(person));
    const env = { ...own.env(), ...before.db.env };
    await cli(['transfer', 'export', '--to', own.apple.newTeam.teamId], env);
    own.apple.transferApp();
    const options = { apple: own.apple.newTeam, deletionPage: { appName: 'Notes' } };
    const api = await boot(own, options, { db: before.db });
    const visitor = visitorOf(api, own);
    const result = await visitor.submit(await visitor.signIn('apple', person));
    expect([result.title, await api.auth.findUser(user.id)]).toEqual([DONE, null]);
  });

  it('explains a cancellation, an outage, a late return and the rate limit on its first page', async () => {
    const { person, visitor } = await stage({ rateLimit: 4 });
    expect((await visitor.signIn('apple', { cancel: true })).alert).toContain('cancelled');
    simulator.fail('google.token');
    expect((await visitor.signIn('google')).alert).toContain('could not finish');
    const busy = await visitor.submit(await visitor.open(), { provider: 'apple' });
    expect([busy.status, busy.title, busy.headers.has('retry-after')]).toEqual([429, START, true]);
    advance(2 * MINUTE);
    const away = await visitor.leave('apple');
    advance(11 * MINUTE);
    expect((await visitor.open(await visitor.consent(away, person))).alert).toEqual(EXPIRED);
  });
});

describe('no link or other site leads into a deletion', () => {
  it('starts a sign-in only from a form that this browser was given', async () => {
    const { visitor, newVisitor } = await stage();
    const [own, strangers] = [await visitor.open(), await newVisitor().open()];
    const provider = 'google';
    const attempts = [
      await visitor.open(`?provider=google&formToken=${own.fields.formToken}`),
      await visitor.submit(strangers, { provider }),
      await visitor.submit(own, { provider, formToken: '' }),
      await newVisitor().submit(own, { provider }),
      await visitor.submit(own, { provider }, { 'sec-fetch-site': 'same-site' }),
      await visitor.submit(own, { provider }, { origin: 'https://other.example' }),
      await visitor.submit(own, { provider: 'naver' }),
      await visitor.submit(own, { provider }, { origin: PUBLIC_URL }),
    ];
    expect(attempts.map(({ status }) => status)).toEqual([200, 403, 403, 403, 403, 403, 400, 303]);
    expect(attempts.at(-1).headers.get('location')).toContain('prompt=select_account');
    expect(own.headers.getSetCookie()).toEqual([
      expect.stringMatching(
        /^__Host-account_deletion=[\w-]{43}; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
      ),
    ]);
  });

  it('shows no account in a browser other than the one that began, and its code buys no session', async () => {
    const { api, person, visitor, newVisitor } = await stage();
    const stranger = newVisitor();
    const back = await visitor.consent(await stranger.leave('apple'), person);
    for (let visit = 0; visit < 2; visit++) {
      const page = await visitor.open(back);
      expect([page.title, page.alert, page.fields.ticket]).toEqual([START, EXPIRED, undefined]);
    }
    const code = new URL(back).searchParams.get('code');
    for (const codeVerifier of [
      ...stranger.jar.values(),
      (await stranger.open()).fields.formToken,
    ]) {
      expect(outcome(await api.exchange({ code, codeVerifier }))).toBe('401 code_invalid');
    }
  });

  it('takes a confirmation only by POST, from that browser and our page, within five minutes', async () => {
    const { person, visitor, newVisitor, isThere } = await stage();
    const found = await visitor.signIn('apple', person);
    const { ticket } = found.fields;
    const stranger = newVisitor();
    const attempts = [
      await visitor.open(`?${new URLSearchParams(found.fields)}`),
      await stranger.submit(found),
      await stranger.submit(await stranger.open(), { ticket }),
      await visitor.submit(found, { formToken: '' }),
      await visitor.submit(found, { ticket: ticket.slice(1) }),
      await visitor.submit(found, {}, { 'sec-fetch-site': 'cross-site' }),
    ];
    advance(5 * MINUTE);
    attempts.push(await visitor.submit(found));
    expect(attempts.map(({ status }) => status)).toEqual([200, ...Array(6).fill(403)]);
    expect(await isThere()).toBe(true);
  });

  it('opens the page to no other flow as returnTo', async () => {
    const { api } = await stage();
    const returnTo = `${PUBLIC_URL}/auth/delete-account?lang=en`;
    expect(outcome(await api.authorize('apple', { returnTo }))).toBe('400 return_url_not_allowed');
  });

  it('cannot be framed, cached or given markup', async () => {
    const evil = '"><img src=x>';
    const deletionPage = {
      appName: evil,
      deleted: evil,
      kept: evil,
      contact: `https://a.example/${evil}`,
    };
    const { api, visitor } = await stage({ deletionPage });
    const person = { subject: newSubject(), givenName: evil };
    await api.signIn('apple', apple.signIn(person));
    const found = await visitor.signIn('apple', person);
    const query = `?${new URLSearchParams({ lang: evil, error: evil })}`;
    for (const { body, headers } of [
      found,
      await visitor.submit(found),
      await visitor.open(query),
      await visitor.open('?code=x'),
    ]) {
      expect([body.includes('<img'), body.includes('&#60;img')]).toEqual([false, true]);
      expect(Object.fromEntries(headers)).toMatchObject({
        'cache-control': 'no-store',
        'x-frame-options': 'DENY',
        'cross-origin-opener-policy': 'same-origin',
        'content-security-policy': expect.stringMatching(
          /^default-src 'none'.*frame-ancestors 'none'$/,
        ),
      });
    }
  });
});

describe('its settings', () => {
  it("follow the browser's language, or the one chosen, through the sign-in", async () => {
    const deletionPage = { appName: { en: 'Notes', ko: '노트' }, kept: 'Receipts' };
    const { person, visitor, newVisitor } = await stage({ deletionPage });
    for (const [header, title] of [
      ['ko-KR,ko;q=0.9,en;q=0.8', '계정 삭제'],
      ['fr, en;q=0.5, KO;q=0.7', '계정 삭제'],
      ['en-US,ko;q=0.9', START],
      ['kok, ko;q=0', START],
    ]) {
      expect((await newVisitor({ 'accept-language': header }).open()).title).toBe(title);
    }
    const result = await visitor.submit(await visitor.signIn('apple', person, '?lang=ko'));
    expect(result.body).toMatch(/lang="ko"[^]*노트 계정이 삭제되었습니다[^]*Receipts/);
  });

  it.each([
    [{ only: ['deletionPage'], disable: ['kakao'] }, ['apple', 'google']],
    [{ disable: ['redirect', 'deletion', 'google'] }, ['apple', 'kakao']],
  ])('need no other route: %j', async (routes, offered) => {
    const { api, person, visitor } = await stage({ routes });
    expect((await visitor.open()).body.match(/(?<=name="provider" value=")\w+/g)).toEqual(offered);
    expect((await visitor.submit(await visitor.signIn('apple', person))).title).toBe(DONE);
    expect([await api.authorize('apple'), await api.exchange({})].map(outcome)).toEqual([
      '404',
      '404',
    ]);
  });

  it('add no route until asked for', async () => {
    expect((await (await boot(simulator)).call('GET', '/delete-account')).status).toBe(404);
  });

  it.each([
    [{ publicUrl: undefined }, 'AUTH_PUBLIC_URL (publicUrl) is missing'],
    [{ deletionPage: { appName: '' } }, 'AUTH_DELETION_PAGE (deletionPage.appName) is missing'],
    [{ deletionPage: true }, 'deletionPage must be an object'],
    [
      { deletionPage: { appName: 'Notes', kept: { en: 'Receipts' } } },
      'deletionPage.kept.ko must be',
    ],
    [
      { deletionPage: { appName: 'Notes', keep: 'Receipts' } },
      'deletionPage.keep is not an option',
    ],
    [
      { apple: { clientIds: ['a.b'] }, google: undefined, kakao: undefined },
      'Set APPLE_SERVICES_ID',
    ],
    [{ verifyOnly: true }, 'deletionPage cannot go with verifyOnly'],
  ])('stop the boot when wrong: %j', async (options, message) => {
    const module = AppleAuthModule.forRoot({
      ...simulator.options(),
      publicUrl: PUBLIC_URL,
      deletionPage: { appName: 'Notes' },
      ...options,
    });
    await expect(host({ imports: [module] })).rejects.toThrow(message);
  });

  it('come from variables in the standalone server and doctor', async () => {
    const env = {
      ...simulator.env(),
      AUTH_PUBLIC_URL: PUBLIC_URL,
      AUTH_DELETION_PAGE: '노트 & Notes',
      AUTH_DELETION_KEPT: '{"en":"Receipts","ko":"영수증"}',
    };
    const { body } = await visitorOf(await serverProcess(env), simulator).open('?lang=ko');
    expect(body).toMatch(/노트 &#38; Notes[^]*영수증/);
    expect((await cli(['doctor'], env)).output).toMatch(
      /AUTH_DELETION_CONTACT[^]*Google Play.*api.example.com\/auth\/delete-account/,
    );
  });
});
