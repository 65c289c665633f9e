import { boot, sharedSimulator } from '../../support/app.js';

const simulator = await sharedSimulator();

it('marks the relay addresses of an import as private, and no others', async () => {
  const api = await boot(simulator);
  const domains = [
    ['privaterelay.appleid.com', true],
    ['private.icloud.com', true],
    ['PRIVATE.iCloud.com', true],
    ['icloud.com', false],
    ['notprivate.icloud.com', false],
    ['private.icloud.com.example', false],
  ];
  await api.auth.importUsers(
    domains.map(([domain], n) => ({
      id: `u${n}`,
      identities: [
        { provider: 'apple', subject: `000123.${String(n).repeat(32)}.0456`, email: `a@${domain}` },
      ],
    })),
  );
  for (const [n, [domain, isPrivate]] of domains.entries()) {
    const { identities } = await api.auth.findUser(`u${n}`);
    expect([domain, identities[0].isPrivateEmail]).toEqual([domain, isPrivate]);
  }
});
