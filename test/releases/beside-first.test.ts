import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { clientOf, outcome, times } from '../support/client.js';
import { eventually } from '../support/clock.js';
import { DATABASES, describeOn, newDatabase } from '../support/databases.js';
import { launch, printed } from '../support/processes.js';

const BUILD = process.env.TEST_FIRST_RELEASE;
const simulator = await sharedSimulator();
const { apple, kakao } = simulator;

/** The first release makes the tables and a user. Then this one boots on them, and migrates. */
async function rollingUpgrade(kind) {
  const db = newDatabase(kind);
  const run = launch(join(BUILD, 'dist/main.js'), [], { PORT: '0', ...simulator.env(), ...db.env });
  const old = clientOf(await printed(run, /Listening on (\S+)\n/));
  const subject = newSubject();
  const early = await old.signIn('apple', apple.signIn({ subject }));
  return { run, old, subject, early, now: await boot(simulator, { guests: true }, { db }) };
}

for (const kind of DATABASES) {
  (BUILD ? describeOn(kind) : describe.skip)(`beside the first release on ${kind}`, () => {
    it("each serves the other's users, sessions and grants", async () => {
      const { run, old, now, subject, early } = await rollingUpgrade(kind);
      const logins = await times(6, (n) =>
        [old, now][n % 2].signIn('apple', apple.signIn({ subject })),
      );
      expect(new Set(logins.map(({ user }) => user.id))).toEqual(new Set([early.user.id]));
      const session = (await old.refresh((await now.refresh(early)).body)).body;
      expect(outcome(await now.link(session, 'kakao', kakao.signIn()))).toBe('200');

      const credential = apple.signIn();
      const late = await now.signIn('apple', credential);
      expect(outcome(await old.login('apple', credential))).toBe('401 token_replayed');
      expect((await old.deleteMe(late)).body.revocations).toEqual([
        { provider: 'apple', status: 'revoked' },
      ]);
      await eventually(async () => expect(await now.db.count('exchanges')).toBe(0));
      expect((await now.deleteMe(session)).body.revocations).toMatchObject([
        { status: 'revoked' },
        { status: 'revoked' },
      ]);
      expect(run.output).not.toContain('ERROR');
    });

    it('the old one leaves a queued code alone, and a deletion there still ends in a revocation', async () => {
      const { old, now } = await rollingUpgrade(kind);
      const subject = newSubject();
      simulator.fail('apple.token');
      const session = await now.signIn('apple', apple.signIn({ subject }));
      expect(outcome(await old.deleteMe(session))).toBe('200');
      // Its queue looks for work every 2 s.
      await sleep(2500);
      expect([await now.db.count('exchanges'), apple.hasConsent(subject)]).toEqual([1, true]);
      simulator.recover();
      await eventually(() => expect(apple.hasConsent(subject)).toBe(false));
    });

    it("the old one's writes erase no suspension, and it serves sessions of new kinds", async () => {
      const { old, now, subject, early } = await rollingUpgrade(kind);
      const guest = (await now.call('POST', '/guest', undefined, {})).body;
      const member = await now.auth.startSession({ userId: '7', method: 'password' });
      for (const session of [guest, member]) {
        expect((await old.me((await old.refresh(session)).body)).body.id).toBe(session.user.id);
      }
      await now.auth.suspendUser(early.user.id);
      const unaware = await old.signIn('apple', apple.signIn({ subject }));
      expect(outcome(await old.link(unaware, 'kakao', kakao.signIn()))).toBe('200');
      expect(outcome(await now.login('apple', apple.signIn({ subject })))).toBe(
        '403 user_suspended',
      );
    });
  });
}
