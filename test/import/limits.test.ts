import { Importer } from '../../src/import/importer.js';
import { newDatabase } from '../support/databases.js';
import { cli, launch } from '../support/processes.js';
import { at, imported, newStore, saved, usersIn } from './support.js';

const wide = (length) => `가${'x'.repeat(length)}`;
const lines = (count, line) => Array.from({ length: count }, (_, n) => line(n)).join('\n');
const sound = { userId: 'sound', provider: 'kakao', subject: '1' };

// The documented heap is 128 MB. With a smaller one, smaller files show the same.
describe('with a small heap, the import', () => {
  const NODE_OPTIONS = '--max-old-space-size=56';
  const HEADER = 'user_id,provider,subject,suspended,other\n';

  it.each([
    [
      'huge names',
      () => lines(30, (n) => JSON.stringify({ uid: `u${n}`, displayName: wide(900_000) })),
      /30 read, 30 refused/,
    ],
    [
      'long lists',
      () => lines(60, (n) => `{"uid":"u${n}","providerData":[${'{},'.repeat(20_000)}{}]}`),
      /32 providers[^]*60 read, 60 refused/,
    ],
    ['deep nesting', () => `{"users":[{"localId":"a","x":${'['.repeat(3_000_000)}`, /1 refused/],
    [
      'huge ids on suspended rows',
      () => HEADER + lines(450, () => `${wide(60_000)},,,true,`),
      /450 read, 450 refused/,
    ],
    [
      'a huge column that is not read',
      () => HEADER + lines(450, (n) => `a-long-user-id-${n},,,,${wide(64_000)}`),
      / 0 refused[^]*450 created/,
    ],
  ])('lives through %s', async (_, content, expected) => {
    const env = { ...newDatabase().env, NODE_OPTIONS };
    const { status, output } = await cli(['import', saved(content())], env);
    expect(output.slice(-2000)).toMatch(expected);
    expect(status).toBe(output.includes(' 0 refused') ? 0 : 1);
  });

  it('lives through huge values from code', async () => {
    const script = `
      import { Importer } from '${new URL('../../dist/import/importer.js', import.meta.url)}';
      const store = { findAccount: () => null, keepsStanding: true };
      function* users() {
        for (let n = 0; n < 60; n++) {
          const huge = n + '가' + 'x'.repeat(900_000);
          yield { userId: huge.slice(0, 20), name: huge, email: huge, [huge]: 1, suspended: false };
          yield { userId: huge, suspended: true };
        }
      }
      const { created, refused } = await new Importer(store).run(users(), { dryRun: true });
      console.log(created, refused.length);`;
    const run = launch(saved(script, 'script.mjs'), [], { NODE_OPTIONS });
    expect([await run.exited, run.output]).toEqual([0, '60 60\n']);
  });
});

describe('an odd value stops no other row', () => {
  const ODD = ['{"toString":1}', '[{"toString":1,"valueOf":1}]', '{"__proto__":null}'];
  const FIELDS = ['localId', 'disabled', 'displayName', 'createdAt', 'providerUserInfo'];

  it("in Firebase's JSON", async () => {
    const users = ODD.flatMap((odd) => [
      ...FIELDS.map((field) => `{"localId":"odd","${field}":${odd}}`),
      `{"localId":"odd","providerUserInfo":[{"providerId":${odd},"rawId":"1"}]}`,
      `{"localId":"odd","providerUserInfo":[{"providerId":"apple.com","rawId":${odd}}]}`,
      odd,
    ]);
    const deep = `{"localId":"deep","x":${'[{"y":'.repeat(5000)}1${'}]'.repeat(5000)},"disabled":true}`;
    const result = await imported(`{"users":[${[...users, deep].join()}]}`, { renames: new Map() });
    expect(result.refused).toHaveLength(users.length);
    expect(result.users).toEqual({ deep: expect.objectContaining({ suspended: true }) });
  });

  it('from code', async () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const fail = () => {
      throw new Error('Not loaded');
    };
    const odd = [
      Object.create(null),
      Symbol('odd'),
      Object.assign(() => 1, { toString: fail }),
      { [Symbol.toStringTag]: 'Date' },
      new Array(2 ** 31),
      proxy,
    ];
    const fields = [
      'userId',
      'provider',
      'subject',
      'identities',
      'name',
      'createdAt',
      'suspended',
    ];
    const users = fields.flatMap((field) => [
      ...odd.map((value) => ({ ...sound, userId: 'odd', [field]: value })),
      Object.defineProperty({ ...sound, userId: 'odd' }, field, { get: fail }),
    ]);
    const store = await newStore();
    const { refused } = await new Importer(store).run([...users, sound]);
    expect([refused.length, refused.at(-1)]).toEqual([
      users.length,
      at(users.length, /Not loaded/),
    ]);
    expect(Object.keys(await usersIn(store))).toEqual(['sound']);
  });
});

describe('an import limits', () => {
  const run = async (users, dryRun = false) =>
    new Importer(await newStore()).run(users, { dryRun });
  const many = (count, user) => Array.from({ length: count }, (_, n) => user(n));

  it.each([true, false])('the ways in of a user, over any rows (dry run: %s)', async (dryRun) => {
    const login = (n) => ({ userId: 'a', provider: `p${n}`, subject: 'x' });
    const between = many(250, (n) => ({ userId: n }));
    const users = [...many(32, login), ...between, { userId: 'a', provider: 'phone' }, login(0)];
    expect((await run(users, dryRun)).refused).toEqual([at(283, /32 providers and methods/)]);
  });

  it("the providers that the app lacks, and never the app's own", async () => {
    const users = many(1001, (n) => ({ userId: n, provider: `p${n}`, subject: 'x' }));
    expect(await run([...users, sound], true)).toMatchObject({
      created: 1001,
      refused: [at(1001, /"p1000" is one too many/)],
    });
  });

  it('the unread fields that it names', async () => {
    const { notes } = await run(many(150, (n) => ({ userId: n, [`field${n}`]: 1 })));
    expect([notes.length, notes.at(-1)]).toEqual([100, at(100, /No more are named/)]);
  });

  it('a name, and says so', async () => {
    const { notes } = await run([200, 201].map((n) => ({ userId: n, name: '😀'.repeat(n) })));
    expect(notes).toEqual([at(2, /200 characters, and was cut/)]);
  });
});
