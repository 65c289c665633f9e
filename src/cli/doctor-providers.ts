import { type ProviderAnswer, unexpected } from '../outbound/provider-http.js';
import { reasonOf } from '../core/report.js';
import { SECOND } from '../core/time.js';
import { CLOCK_TOLERANCE } from '../id-tokens/claim-checks.js';
import type { SigningKeys } from '../id-tokens/signing-keys.js';
import type { Finding } from '../provider-kit/full-provider.js';
import type { Toolkit } from './toolkit.js';

const NOTABLE_DRIFT = 10 * SECOND;

/** Fetches each provider's keys. The date of the answers tells how far off the clock is. */
export async function checkProviderKeys({ providers }: Toolkit): Promise<Finding[]> {
  let clock: Finding = ['skip', 'clock', "Not checked: only Apple's keys come with a sure time"];
  const findings = providers.enabled.map(async ([name, provider]): Promise<Finding[]> => {
    if (!provider.tokens) return [];
    try {
      const { answer, usable, count } = await fetchKeys(provider.tokens.keys);
      // Only now: an error page from a proxy on this machine would carry our own time.
      if (provider.checkup?.().tellsTime) clock = clockFinding(answer.date) ?? clock;
      if (usable === count) return [['ok', `${name} keys`, `${count} from ${answer.url}`]];
      const detail = `Only ${usable} of the ${count} from ${answer.url} can be used. Tokens under the others get 503.`;
      return [['warn', `${name} keys`, detail]];
    } catch (error) {
      return [
        ['FAIL', `${name} keys`, `${reasonOf(error)} Check DNS, the firewall and any proxy.`],
      ];
    }
  });
  return [...(await Promise.all(findings)).flat(), clock];
}

async function fetchKeys(
  keys: SigningKeys,
): Promise<{ answer: ProviderAnswer; usable: number; count: number }> {
  const { answer, set } = await keys.published();
  const usable = (set ?? []).filter(({ key }) => key !== null).length;
  if (!set || usable === 0) throw unexpected(answer, 'no usable keys');
  return { answer, usable, count: set.length };
}

function clockFinding(date: ProviderAnswer['date']): Finding | undefined {
  const drift = Date.now() - Date.parse(date ?? '');
  if (Number.isNaN(drift)) return undefined;
  const size = Math.abs(drift);
  if (size < NOTABLE_DRIFT) return ['ok', 'clock', "Within 10 s of Apple's"];
  const detail = `${Math.round(size / SECOND)} s ${drift > 0 ? 'ahead of' : 'behind'} Apple's. Turn on NTP.`;
  return [size >= CLOCK_TOLERANCE ? 'FAIL' : 'warn', 'clock', detail];
}

export async function probeProviders(
  { providers }: Toolkit,
  code: string | undefined,
): Promise<Finding[]> {
  const probing = providers.enabled.map(
    async ([, provider]) => (await provider.checkup?.().probe?.({ code })) ?? [],
  );
  const findings = (await Promise.all(probing)).flat();
  if (code === undefined || providers.enabled.some(([name]) => name === 'apple')) return findings;
  return [...findings, ['FAIL', 'settings', '--code takes a code of Apple, which is not set up.']];
}
