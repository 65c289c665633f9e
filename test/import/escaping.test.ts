import { at, GOOGLE, imported } from './support.js';

const csv = (...rows) => ['user_id,provider,subject,email,name,suspended', ...rows].join('\n');
const read = async (...rows) => {
  const { users, refused } = await imported(csv(...rows));
  expect(refused).toEqual([]);
  return Object.entries(users).map(([id, { logins, name }]) => [id, ...logins, name]);
};

describe("an exporter's escaping", () => {
  const id = `google-oauth2|${GOOGLE}`;

  it.each(['google', `"'google-oauth2"`])(
    "is taken off Auth0's rows, with %s",
    async (provider) => {
      expect(
        await read(
          `"'${id}",${provider},"'${GOOGLE}","'ann@example.com","'Ann Lee","'false"`,
          `"'naver|x",naver,"'x","'","''t Hart",`,
          `"'pat",password,,"'pat@example.com","'",`,
        ),
      ).toEqual([
        [id, `google ${GOOGLE} ann@example.com`, 'Ann Lee'],
        ['naver|x', 'naver x', "'t Hart"],
        ['pat', null],
      ]);
    },
  );

  it.each([
    ['an apostrophe', (text) => `'${text}`],
    ['a formula', (text) => `="${text}"`],
    ['a formula in quotes', (text) => `"=""${text}"""`],
    ['a tab', (text) => `"\t${text}"`],
    ['a tab at the end', (text) => `${text}\t`],
    ['an apostrophe and a tab', (text) => `"'\t${text}"`],
  ])('is taken off every cell when it is %s', async (_, escape) => {
    const cells = ['007', 'google', GOOGLE, 'ann@example.com', 'Ann Lee', 'false'];
    expect(await read(cells.map(escape).join())).toEqual([
      ['007', `google ${GOOGLE} ann@example.com`, 'Ann Lee'],
    ]);
  });

  it('is taken off what would be a formula, and no name loses its own apostrophe', async () => {
    expect(
      await read(
        `'-5,naver,'-x,,'=Ann,`,
        `1,apple,a,,'t Hart,`,
        `'002,google,'2,,'t Hart,`,
        `'003,google,'3,o'neil@example.com,'Iolani,`,
      ),
    ).toEqual([
      ['1', 'apple a', "'t Hart"],
      ['-5', 'naver -x', '=Ann'],
      ['002', 'google 2', "'t Hart"],
      ['003', "google 3 o'neil@example.com", "'Iolani"],
    ]);
  });

  it.each([
    "''007",
    "'007'",
    '"""007"""',
    '’007',
    '`007',
    "\\'007",
    '\u200e007',
    "b'007'",
    "='007'",
    '=T("007")',
    'ObjectId(5f0e9a7c2b8d4e61a3c7d90b)',
    '"{""$oid"":""5f0e""}"',
  ])('is refused in an id when it is %s', async (cell) => {
    const { users, refused } = await imported(csv(`${cell},corp,x,,,`, `u,corp,${cell},,,`));
    expect([users, refused]).toEqual([{}, [at(2, /escaping/), at(3, /escaping/)]]);
  });

  it("is not assumed in an ordinary row, whose identity would join another's user", async () => {
    const { users, refused } = await imported(
      csv('admin,apple,a,,,', "'admin,google,5,,,", "'admin,,,,,true"),
    );
    expect(users.admin).toMatchObject({ logins: ['apple a'], suspended: false });
    expect(refused).toEqual([at(3, /apostrophe/), at(4, /apostrophe/)]);
  });

  it("is not stored from Firebase's files", async () => {
    const line = (uid, subject) =>
      Object.assign(Array(53).fill(''), {
        0: uid,
        2: 'false',
        7: subject,
        23: 1705314600000,
      }).join();
    const table = await imported([line('a', `'${GOOGLE}`), line("'b", '5')].join('\n'));
    expect(table.users).toEqual({ a: expect.objectContaining({ logins: [`google ${GOOGLE}`] }) });
    expect(table.refused).toEqual([at(2, /apostrophe/)]);
    const json = await imported(`{"uid":"a","providerData":[{"providerId":"google","uid":"'5"}]}`);
    expect(json.refused).toEqual([at(1, /apostrophe/)]);
  });
});
