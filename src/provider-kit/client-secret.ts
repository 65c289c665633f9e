import { textOf } from '../core/values.js';
import type { ProviderAnswer } from '../outbound/provider-http.js';

/** A Basic header, which is the standard's default, or the posted form. */
export const SECRET_PLACES = ['basic', 'post'] as const;
export type SecretPlace = (typeof SECRET_PLACES)[number];

/**
 * Finds where a provider takes this client's secret. Its discovery document may not say, as
 * LinkedIn's does not, or may list both places while each client is registered for one.
 */
export class SecretPlacement {
  private proved: SecretPlace | undefined;

  /** A request that is refused for its client spends nothing, so it is sent again the other way. */
  async send(
    announced: readonly SecretPlace[],
    post: (place: SecretPlace) => Promise<ProviderAnswer>,
  ): Promise<ProviderAnswer> {
    const places = announced.length > 0 ? announced : SECRET_PLACES;
    const first = places.find((place) => place === this.proved) ?? places[0] ?? 'basic';
    const other = places.find((place) => place !== first);
    const attempt = async (place: SecretPlace): Promise<ProviderAnswer> => {
      const answer = await post(place);
      // Only a token proves it: a revocation may be answered with 200 whoever asks.
      if (textOf(answer.body.id_token)) this.proved = place;
      return answer;
    };
    const answer = await attempt(first);
    return other && mayBlameClient(answer, first === this.proved) ? attempt(other) : answer;
  }
}

function mayBlameClient({ status, body }: ProviderAnswer, isProved: boolean): boolean {
  if (![400, 401, 403].includes(status) || body.error === 'invalid_grant') return false;
  if (body.error !== 'invalid_request') return true;
  // To LinkedIn, a secret in the header is a missing parameter.
  const said = textOf(body.error_description) ?? '';
  return /client_(id|secret)/.test(said) || !(isProved || /redirect_uri|code_verifier/.test(said));
}
