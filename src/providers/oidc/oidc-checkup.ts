import { quote, reasonOf } from '../../core/report.js';
import { algorithmNamed, ANY_PUBLIC_KEY } from '../../id-tokens/algorithms.js';
import { warnings } from '../../provider-kit/checkup.js';
import type { Checkup, Finding } from '../../provider-kit/full-provider.js';
import { unprovedSecret } from '../../provider-kit/secret-probe.js';
import type { Discovery } from './discovery.js';
import { type OidcSettings, variableOf } from './oidc-settings.js';

export function oidcCheckup(name: string, settings: OidcSettings, discovery: Discovery): Checkup {
  return {
    advice: warnings([
      [
        settings.issuer.startsWith('http:'),
        `${variableOf(name, 'issuer')} is plain http, which is for tests.`,
      ],
    ]),
    probe: async () => [
      await checkDiscovery(`${name} issuer`, discovery),
      ...(settings.clientSecret ? [unprovedSecret(`${name} secret`)] : []),
    ],
    urls: [[`${name}, redirect URI`, `${name}/callback`]],
  };
}

async function checkDiscovery(title: string, discovery: Discovery): Promise<Finding> {
  try {
    const { algorithms, authorizeUrl, tokenUrl } = await discovery.metadata();
    if (algorithms.length > 0 && !algorithms.some((one) => algorithmNamed(one, ANY_PUBLIC_KEY))) {
      return [
        'FAIL',
        title,
        `It signs with ${quote(algorithms)}. Switch it to a public key, such as RS256 or ES256.`,
      ];
    }
    const limit = authorizeUrl && tokenUrl ? '' : ', for ID tokens only: it has no code flow';
    return ['ok', title, `Found at ${discovery.url}${limit}`];
  } catch (error) {
    return ['FAIL', title, reasonOf(error)];
  }
}
