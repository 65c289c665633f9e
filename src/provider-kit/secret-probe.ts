import type { ProviderAnswer } from '../outbound/provider-http.js';
import { quote, reasonOf } from '../core/report.js';
import type { Finding } from './full-provider.js';

/** A provider may refuse a made-up code before it looks at the secret, so this can only find faults. */
export async function probeSecret(
  name: string,
  remedy: string,
  exchange: (code: string) => Promise<ProviderAnswer>,
): Promise<Finding> {
  try {
    const { status, body } = await exchange('nestjs-apple-auth-doctor');
    const said = `A made-up code got HTTP ${status}, ${quote(body.error_code ?? body.error)}.`;
    if (body.error === 'invalid_client') return ['FAIL', name, `${said} ${remedy}`];
    if (status !== 400) return ['FAIL', name, `${said} Try again, then check any proxy.`];
    return unprovedSecret(name);
  } catch (error) {
    return ['FAIL', name, `${reasonOf(error)} Check DNS, the firewall and any proxy.`];
  }
}

export function unprovedSecret(name: string): Finding {
  return [
    'skip',
    name,
    'Not verified: only a real code proves the secret. Sign in once to try it.',
  ];
}
