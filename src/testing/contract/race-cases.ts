import assert from 'node:assert/strict';
import type { CommitResult } from '../../storage/records.js';
import {
  aJob,
  aKey,
  anAccount,
  anIdentity,
  aSession,
  assertSame,
  type Cases,
  commit,
  LATER,
  signUp,
} from './fixtures.js';

const RACERS = 12;

function race<T>(racer: (place: number) => Promise<T>): Promise<T[]> {
  return Promise.all(Array.from({ length: RACERS }, (_, place) => racer(place)));
}

function theWinner(results: CommitResult[]): number {
  assert.equal(results.filter((result) => result === 'committed').length, 1, results.join());
  return results.indexOf('committed');
}

export const RACE_CASES: Cases = {
  'lets one of many racers spend a key': async (store) => {
    const key = aKey();
    theWinner(await race(() => store.commit({ spend: [key] })));
  },

  'gives a raced identity to one user, and leaves nothing of the others': async (store) => {
    const identity = anIdentity();
    const accounts = Array.from({ length: RACERS }, () => anAccount(identity));
    const results = await Promise.all(
      accounts.map((create) =>
        store.commit({ spend: [aKey()], create, openSession: aSession(create.id) }),
      ),
    );
    const winner = theWinner(results);
    for (const [place, { id }] of accounts.entries()) {
      assert.equal((await store.findAccount(id)) !== null, place === winner);
      assert.equal((await store.listSessions(id)).length, place === winner ? 1 : 0);
    }
  },

  'lets one of many racers update a version': async (store) => {
    const { account } = await signUp(store);
    const results = await race((place) =>
      store.commit({ update: { ...account, name: `${place}` } }),
    );
    assert.equal((await store.findAccount(account.id))?.name, `${theWinner(results)}`);
  },

  'records all parallel logins of one user': async (store) => {
    const { account, identity } = await signUp(store);
    const results = await race(() =>
      store.recordLogin(identity.subject, aSession(account.id), [aKey()]),
    );
    assert.ok(
      results.every((result) => result === 'committed'),
      results.join(),
    );
    assert.equal((await store.listSessions(account.id)).length, RACERS + 1);
    assert.equal((await store.findAccount(account.id))?.version, account.version + RACERS);
  },

  'records one of the parallel logins that share a key': async (store) => {
    const [{ account, identity }, key] = [await signUp(store), aKey()];
    theWinner(await race(() => store.recordLogin(identity.subject, aSession(account.id), [key])));
    assert.equal((await store.listSessions(account.id)).length, 2);
  },

  'lets a login or a removal win, never both': async (store) => {
    await race(async (place) => {
      const { account, identity } = await signUp(store);
      const session = aSession(account.id);
      const change = place % 2 ? { remove: account } : { update: { ...account, identities: [] } };
      const [login, removal] = await Promise.all([
        store.recordLogin(identity.subject, session, []),
        store.commit(change),
      ]);
      assert.ok(login !== 'committed' || removal !== 'committed');
      assert.equal((await store.findSession(session.id)) !== null, login === 'committed');
    });
  },

  'never shows an account halfway through an update': async (store) => {
    const { account } = await signUp(store);
    for (let round = 0; round < RACERS; round++) {
      const version = account.version + round;
      const update = { ...account, version, identities: [anIdentity({ linkedAt: version + 1 })] };
      const [, reads] = await Promise.all([
        commit(store, { update }),
        race(() => store.findAccount(account.id)),
      ]);
      for (const read of reads)
        assertSame(
          read?.identities.map((i) => i.linkedAt),
          [read?.version],
        );
    }
  },

  'lets one of many racers rotate a generation': async (store) => {
    const { session } = await signUp(store);
    const results = await race(() => store.rotateSession({ ...session, generation: 1 }, 0));
    assert.equal(results.filter(Boolean).length, 1);
  },

  'hands each job to one of many workers': async (store) => {
    const jobs = Array.from({ length: RACERS }, () => aJob(10));
    const claimed: string[] = [];
    const work = async (): Promise<void> => {
      for (let job; claimed.length <= RACERS && (job = await store.claimRevocation(10, LATER));) {
        claimed.push(job.id);
      }
    };
    await commit(store, { enqueue: jobs });
    try {
      await race(work);
      await work();
      assert.deepEqual(claimed.sort(), jobs.map(({ id }) => id).sort());
    } finally {
      for (const { id } of jobs) await store.removeRevocation(id);
    }
  },
};
