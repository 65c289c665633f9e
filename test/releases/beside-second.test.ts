import { join } from 'node:path';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { clientOf, outcome, times } from '../support/client.js';
import { advance, eventually, MINUTE } from '../support/clock.js';
import { DATABASES, describeOn, newDatabase } from '../support/databases.js';
import { launch, printed } from '../support/processes.js';

const BUILD = process.env.TEST_SECOND_RELEASE;
const simulator = await sharedSimulator();
const { apple, kakao } = simulator;

async function secondRelease(db, env) {
  const settings = { PORT: '0', AUTH_GUESTS: 'true', ...simulator.env(), ...db.env, ...env };
  const run = launch(join(BUILD, 'dist/main.js'), [], settings);
  return Object.assign(run, clientOf(await printed(run, /Listening on (\S+)\n/)), {
    kill: () => run.child.kill('SIGKILL') && run.exited,
  });
}

const thisRelease = (db) => boot(simulator, { guests: true }, { db });
const newGuest = async (api) => (await api.call('POST', '/guest', undefined, {})).body;
const statuses = ({ body }) => body.revocations.map(({ status }) => status);

for (const kind of DATABASES) {
  (BUILD ? describeOn(kind) : describe.skip)(`beside the second release on ${kind}`, () => {
    it("each serves the other's users, and it boots again on the upgraded tables", async () => {
      const db = newDatabase(kind);
      const old = await secondRelease(db);
      const subject = newSubject();
      const early = await old.signIn('apple', apple.signIn({ subject }));
      const oldGuest = await newGuest(old);
      const now = await thisRelease(db);

      const logins = await times(6, (n) =>
        [old, now][n % 2].signIn('apple', apple.signIn({ subject })),
      );
      expect(new Set(logins.map(({ user }) => user.id))).toEqual(new Set([early.user.id]));
      const session = (await old.refresh((await now.refresh(early)).body)).body;
      expect(outcome(await now.link(session, 'kakao', kakao.signIn()))).toBe('200');
      expect((await now.me(oldGuest)).body).toMatchObject({ isGuest: true });
      for (const [first, second] of [
        [old, now],
        [now, old],
      ]) {
        const credential = apple.signIn();
        await first.signIn('apple', credential);
        expect(outcome(await second.login('apple', credential))).toBe('401 token_replayed');
      }
      const barred = newSubject();
      const { user } = await now.signIn('apple', apple.signIn({ subject: barred }));
      await now.auth.suspendUser(user.id);
      const guest = await newGuest(now);
      const member = await now.auth.startSession({ userId: '7', method: 'password' });
      await eventually(async () => expect(await db.count('exchanges')).toBe(0));
      await old.kill();

      // A rollback: it must take the tables as they are, also where it may not migrate.
      const [again, strict] = await Promise.all([
        secondRelease(db),
        secondRelease(db, { AUTH_MIGRATE: 'false' }),
      ]);
      for (const one of [guest, member]) {
        expect((await strict.me((await again.refresh(one)).body)).body.id).toBe(one.user.id);
      }
      expect(outcome(await again.login('apple', apple.signIn({ subject: barred })))).toBe(
        '403 user_suspended',
      );
      expect(statuses(await again.deleteMe(session))).toEqual(['revoked', 'revoked']);
      expect(outcome(await now.refresh(logins[1]))).toBe('401 refresh_token_invalid');

      const late = await again.signIn('apple', apple.signIn());
      expect(outcome(await (await thisRelease(db)).refresh(late))).toBe('200');
      expect(old.output + again.output + strict.output).not.toContain('ERROR');
    }, 90_000);

    it('the exchanges and revocations that it stored are finished here', async () => {
      const db = newDatabase(kind);
      const old = await secondRelease(db);
      const [leaver, stayer, hasty] = [newSubject(), newSubject(), newSubject()];
      const signIn = (subject) => old.signIn('apple', apple.signIn({ subject }));
      const leaving = await signIn(leaver);
      await eventually(async () => expect(await db.count('exchanges')).toBe(0));
      simulator.fail('apple.token');
      simulator.fail('apple.revoke');
      expect(statuses(await old.deleteMe(leaving))).toEqual(['queued']);
      const staying = await signIn(stayer);
      expect(outcome(await old.deleteMe(await signIn(hasty)))).toBe('200');
      await old.kill();
      expect(await db.count('exchanges')).toBe(2);
      expect([leaver, stayer, hasty].map((one) => apple.hasConsent(one))).not.toContain(false);

      simulator.recover();
      // Past the leases that the killed process held, and within a code's five minutes.
      advance(3 * MINUTE);
      const now = await thisRelease(db);
      await eventually(async () => {
        expect([await db.count('exchanges'), await db.count('revocations')]).toEqual([0, 0]);
        expect([leaver, stayer, hasty].filter((one) => apple.hasConsent(one))).toEqual([stayer]);
      });
      expect(statuses(await now.deleteMe(staying))).toEqual(['revoked']);
      expect(apple.hasConsent(stayer)).toBe(false);
    }, 90_000);
  });
}
