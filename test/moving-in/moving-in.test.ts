import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AuthService, AuthStore } from 'nestjs-apple-auth';
import { Bans } from '../../docs/examples/moving-in/bans.js';
import { EmailHooks } from '../../docs/examples/moving-in/email.hooks.js';
import { Note, User } from '../../docs/examples/moving-in/entities.js';
import { TermsHooks } from '../../docs/examples/moving-in/terms.hooks.js';
import { newSubject, sharedSimulator } from '../support/app.js';
import { outcome, times } from '../support/client.js';
import { advance, DAY } from '../support/clock.js';
import { DATABASES, describeOn, scratchFolder } from '../support/databases.js';
import { cli } from '../support/processes.js';
import { blocksOf, GUIDE, PEOPLE, stage } from './stage.js';

const EXAMPLE = 'docs/examples/moving-in';
const simulator = await sharedSimulator();
const { admin, mother, son, both, namesake, closed } = PEOPLE;
const bothByApple = { ...both, provider: 'apple', subject: both.appleId };
const stranger = { provider: 'apple', subject: '9001', email: 'new@gmail.com' };
const WAYS_IN = [mother, son, both, bothByApple, namesake];

async function expectAccount(api, answer, { id, role = 'member' }) {
  expect(outcome(answer)).toMatch(/^20[01]$/);
  const name = Object.keys(PEOPLE).find((name) => PEOPLE[name].id === id);
  const notes = name ? [`by ${name}`] : [];
  expect((await api.get('/notes', answer)).body).toEqual({ id, role, notes });
}

describe('the guide', () => {
  const read = (file) => readFileSync(file, 'utf8');
  const lines = (text) => text.split('\n').map((line) => line.trim());

  it('shows only code that is run', () => {
    const code = [
      ...readdirSync(EXAMPLE).map((file) => join(EXAMPLE, file)),
      'docs/examples/prisma/hooks.ts',
      'test/moving-in/moved-app.ts',
    ]
      .map((file) => lines(read(file)).join('\n'))
      .join('\n');
    expect(blocksOf('ts').length).toBeGreaterThan(5);
    expect(blocksOf('ts').filter((block) => !code.includes(lines(block).join('\n')))).toEqual([]);
  });

  it('states the lines that the whole move adds or changes, which are 45 at most', () => {
    const codeOf = (text) =>
      lines(text.replaceAll('export ', '')).filter((line) => !/^(import |\/\/|$)/.test(line));
    const old = read('test/moving-in/old-app.ts');
    const written = [
      ['hooks.ts', ''],
      ['jwt-auth.guard.ts', /^@Injectable.*?^}/ms.exec(old)[0]],
      ['auth.controller.ts', /^ {2}@Controller\('auth'\).*?^ {2}}/ms.exec(old)[0]],
    ].flatMap(([file, before]) => {
      const kept = codeOf(before);
      const isKept = (line) => kept.includes(line) && kept.splice(kept.indexOf(line), 1);
      return codeOf(read(join(EXAMPLE, file))).filter((line) => !isKept(line));
    });
    written.push(...codeOf(blocksOf('ts').find((block) => block.includes('forRoot'))));
    expect(written.length).toBeLessThanOrEqual(45);
    expect(GUIDE).toContain(`**${written.length} lines**`);
  });
});

for (const kind of DATABASES) {
  describeOn(kind)(`an app that moves in, on ${kind}`, () => {
    it.each([
      ['with linking off', undefined],
      ['with linking by email left on', {}],
    ])('gives everyone their own account, %s', async (_, options) => {
      const app = await stage(simulator, kind);
      const api = await app.after({ options });
      for (const person of [...WAYS_IN, ...WAYS_IN]) {
        const answer = await api.as(person);
        await expectAccount(api, answer, person);
        expect(answer.body.isNewUser).toBe(false);
      }
      await expectAccount(api, await api.old.password(admin), admin);
      expect(outcome(await api.old.password(admin, 'wrong'))).toBe('401');
      expect(outcome(await api.as(closed))).toBe('403 user_suspended');

      const newcomer = await api.as(stranger);
      await expectAccount(api, newcomer, { id: 7 });
      expect(newcomer.body.isNewUser).toBe(true);
    });

    it('joins nobody by email', async () => {
      const api = await (await stage(simulator, kind)).after();
      await api.as(namesake);
      await expectAccount(api, await api.as({ ...stranger, email: namesake.email }), { id: 7 });
    });

    it('lets nobody link an identity whose owner has not moved yet', async () => {
      const app = await stage(simulator, kind);
      const api = await app.after();
      const { body: session } = await api.as(mother);
      expect((await api.link(session, 'apple', { idToken: app.tokenOf(son) })).status).toBe(409);
      await expectAccount(api, await api.as(son), son);
    });

    it('makes one user and one row of racing first logins', async () => {
      const app = await stage(simulator, kind);
      const api = await app.after();
      const racers = [both, bothByApple, stranger];
      const answers = await times(12, (n) => api.as(racers[n % 3]));
      const { id } = await app.db.findOneByOrFail(User, { subject: stranger.subject });
      for (const [n, answer] of answers.entries()) {
        await expectAccount(api, answer, { id, ...racers[n % 3] });
      }
      expect(await app.db.count(User, { withDeleted: true })).toBe(7);
      expect(await app.ours.count('users')).toBe(2);
    });

    it('keeps roles, and takes a change at the next refresh', async () => {
      const app = await stage(simulator, kind);
      const api = await app.after();
      const [boss, member] = [await api.old.password(admin), await api.old.social(mother)];
      expect(outcome(await api.get('/admin', boss))).toBe('200');
      expect(outcome(await api.get('/admin', member))).toBe('403');
      expect(outcome(await api.send('GET', '/notes'))).toBe('401 unauthenticated');
      await app.db.update(User, admin.id, { role: 'member' });
      expect(outcome(await api.get('/admin', await api.old.refresh(boss)))).toBe('403');
    });

    it('signs nobody out', async () => {
      const app = await stage(simulator, kind);
      const before = await app.before();
      const held = [[admin, await before.old.password(admin)]];
      for (const person of WAYS_IN) held.push([person, await before.old.social(person)]);
      await before.close();

      const api = await app.moved();
      expect((await api.as(mother)).status).toBe(404);
      expect((await api.get('/notes', { body: { accessToken: 'wrong' } })).status).toBe(401);
      for (const [person, tokens] of held) {
        await expectAccount(api, tokens, person);
        const swapped = await api.old.refresh(tokens);
        expect([swapped.status, Object.keys(swapped.body)]).toEqual([
          201,
          Object.keys(tokens.body),
        ]);
        await expectAccount(api, swapped, person);
        await expectAccount(api, await api.old.refresh(swapped), person);
      }
      for (const person of WAYS_IN) await expectAccount(api, await api.old.social(person), person);
    });

    it('takes an old token again after a lost answer, but not once used, nor after a logout', async () => {
      const app = await stage(simulator, kind);
      const before = await app.before();
      const [lost, left] = [await before.old.social(mother), await before.old.social(son)];
      const api = await app.moved();

      expect((await api.old.logout(left)).status).toBe(201);
      expect((await api.old.refresh(left)).status).toBe(401);
      expect((await api.get('/notes', left)).status).toBe(401);

      await api.old.refresh(lost);
      advance(DAY);
      expect((await api.get('/notes', lost)).status).toBe(401);
      await expectAccount(api, await api.old.refresh(await api.old.refresh(lost)), mother);
      expect((await api.old.refresh(lost)).status).toBe(401);
      expect((await api.old.refresh({ body: {} })).status).toBe(400);
    });

    it('does not take a swapped token for a recent login', async () => {
      const app = await stage(simulator, kind);
      const tokens = await (await app.before()).old.social(mother);
      const api = await app.after({ options: { recentLogin: '10m' } });
      const accessToken = (await api.old.refresh(tokens)).body.access_token;
      expect(outcome(await api.deleteMe({ accessToken }))).toBe('403 recent_login_required');
    });

    it('closes every way into a closed account, also of someone who has not moved yet', async () => {
      const app = await stage(simulator, kind);
      const before = await app.before();
      const [sons, boths] = [await before.old.social(son), await before.old.social(both)];
      const api = await app.after();
      const session = await api.old.social(mother);
      const bans = api.app.get(Bans);

      await bans.close(mother.id);
      await bans.close(son.id);
      await app.db.softDelete(User, both.id);
      expect((await api.get('/notes', session)).status).toBe(401);
      for (const person of [mother, son]) {
        expect(outcome(await api.as(person))).toBe('403 user_suspended');
      }
      expect(outcome(await api.as(bothByApple))).toBe('403 user_suspended');
      for (const tokens of [session, sons, boths]) {
        expect([401, 403]).toContain((await api.old.refresh(tokens)).status);
      }

      for (const person of [mother, son, both, closed]) {
        await bans.reopen(person.id);
        await expectAccount(api, await api.as(person), person);
      }
    });

    it('lets no unlinked identity back in, and no deleted user', async () => {
      const app = await stage(simulator, kind);
      const api = await app.after();
      await api.as(bothByApple);
      expect(outcome(await api.unlink((await api.as(both)).body, 'apple'))).toBe('200');
      await expectAccount(api, await api.as(bothByApple), { id: 7 });

      const { body: session } = await api.as(mother);
      await api.link(session, 'apple', { idToken: app.tokenOf(stranger) });
      expect(outcome(await api.unlink(session, 'google'))).toBe('200');
      await expectAccount(api, await api.as(mother), { id: 8 });

      expect(outcome(await api.deleteMe((await api.as(son)).body))).toBe('200');
      await expectAccount(api, await api.as(son), { id: 9 });
    });

    it('keeps the row of somebody who leaves, and gives them a new id when they return', async () => {
      const app = await stage(simulator, kind);
      const tokens = await (await app.before()).old.social(both);
      const api = await app.after();
      await api.app.get(AuthService).deleteUser(both.id);
      expect((await api.get('/notes', tokens)).status).toBe(401);
      expect((await api.old.refresh(tokens)).status).toBe(401);
      const row = await app.db.findOne(User, { where: { id: both.id }, withDeleted: true });
      expect(row).toMatchObject({ email: null, deletedAt: expect.anything() });
      expect(await app.db.countBy(Note, { text: 'by both' })).toBe(1);
      await expectAccount(api, await api.as(both), { id: 7 });
      await expectAccount(api, await api.as(bothByApple), { id: 8 });
    });

    it('finds those whom the old app joined by email, and nobody else', async () => {
      const app = await stage(simulator, kind);
      const api = await app.after({ hooks: EmailHooks });
      const by = (provider, email, more) =>
        api.as({ provider, subject: newSubject(), email, ...more });
      const strangers = [
        ['kakao', mother.email],
        ['google', namesake.email],
        ['google', both.email, { emailVerified: false }],
        ['google', 'bóth@gmail.com'],
      ];
      for (const [n, login] of strangers.entries())
        await expectAccount(api, await by(...login), { id: 7 + n });
      expect(await app.db.findOneBy(User, { id: 9 })).toMatchObject({ email: null });
      expect(await app.db.findOneBy(User, { id: 7 })).toMatchObject({ email: mother.email });

      await expectAccount(api, await by('google', 'Both@Gmail.com'), both);
      await expectAccount(api, await api.as({ ...son, email: both.email }), son);
      expect(outcome(await by('apple', closed.email))).toBe('403 user_suspended');
    });

    it('asks a newcomer for consent, and takes the same credential with it', async () => {
      const app = await stage(simulator, kind);
      const api = await app.after({ hooks: TermsHooks });
      const credential = simulator.apple.signIn({ subject: newSubject(), givenName: 'Ada' });
      const stored = await app.ours.dump();

      const refusal = await api.login('apple', credential);
      expect([refusal.status, refusal.body]).toEqual([
        403,
        expect.objectContaining({ code: 'terms_required', terms: 'v3' }),
      ]);
      expect([await app.ours.dump(), await app.db.count(User)]).toEqual([stored, 5]);

      const login = await api.signIn('apple', { ...credential, acceptedTerms: 'v3' });
      expect(login).toMatchObject({ isNewUser: true, user: { id: '7', givenName: 'Ada' } });
      expect(await app.db.findOneBy(User, { id: 7 })).toMatchObject({ termsVersion: 'v3' });

      expect(outcome(await api.old.social(stranger))).toBe('403 terms_required');
      await expectAccount(api, await api.old.social(stranger, { acceptedTerms: 'v3' }), { id: 8 });
      await expectAccount(api, await api.as(mother), mother);
      await expectAccount(api, await api.old.password(admin), admin);
    });

    it('moves everyone at once with the guide’s query', async () => {
      const app = await stage(simulator, kind);
      const rows = await app.query('AS user_id');
      const file = join(scratchFolder(), 'users.csv');
      const csv = [Object.keys(rows[0]), ...rows.map(Object.values)];
      writeFileSync(file, csv.map((cells) => cells.join(',')).join('\n'));
      expect(await cli(['import', file], app.env)).toMatchObject({ status: 0 });

      const api = await app.after();
      for (const person of WAYS_IN) {
        const user = await api.app
          .get(AuthService)
          .findUserByIdentity(person.provider, person.subject);
        expect(user.id).toBe(String(person.id));
        await expectAccount(api, await api.as(person), person);
      }
      const stored = await api.app.get(AuthStore).findAccount(String(admin.id));
      expect(stored.methods).toEqual(['password']);
      expect(outcome(await api.as(closed))).toBe('403 user_suspended');
    });

    if (kind === 'sqlite') return; // There the app and the module each have a file.

    it('keeps its tables through TypeORM’s synchronize', async () => {
      const app = await stage(simulator, kind);
      const api = await app.after();
      const session = await api.as(mother);
      const stored = await app.ours.dump();
      await app.db.dataSource.synchronize();
      expect(await app.ours.dump()).toBe(stored);
      await expectAccount(api, session, mother);
    });

    it('can go back, and lists the identities that the old code would not know', async () => {
      const app = await stage(simulator, kind);
      const api = await app.after();
      for (const person of [...WAYS_IN, stranger]) await api.as(person);
      const added = { provider: 'kakao', subject: '9003' };
      await api.link((await api.as(son)).body, 'kakao', { idToken: app.tokenOf(added) });
      await api.close();

      const unknown = await app.query('NOT EXISTS');
      expect(unknown.map((row) => Object.values(row).join())).toEqual(['3,kakao,9003']);
      const before = await app.before();
      for (const person of [...WAYS_IN, { ...stranger, id: 7 }]) {
        await expectAccount(before, await before.old.social(person), person);
      }
      await expectAccount(before, await before.old.password(admin), admin);
    });
  });
}
