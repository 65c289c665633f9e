import { AuthError, isOutage } from '../../core/auth-error.js';
import { logger, reasonOf } from '../../core/report.js';
import { isAbsent } from '../../core/values.js';
import type { Claims } from '../../id-tokens/jws.js';
import type { LoginClaims, TokenVerifier } from '../../id-tokens/token-verifier.js';
import { type ProviderHttp, unexpected } from '../../outbound/provider-http.js';
import { couldBeToken } from '../../provider-kit/access-token.js';

/** Where a JWT stands in place of the JSON. */
const SIGNED = 'application/jwt';

/** Empty when the endpoint will not talk about this token, which may be for another API. */
export async function userInfo(
  { http, tokens, url }: { http: ProviderHttp; tokens: TokenVerifier; url: string },
  accessToken: string,
  { sub }: LoginClaims,
): Promise<Claims> {
  const token = accessToken.replace(/^bearer +/i, '');
  if (!couldBeToken(token)) return without('The access token holds characters that no token has');
  const answer = await http.send(url, { authorization: `Bearer ${token}`, parse });
  // Going on without the email could give a person who has an account a second one.
  if (answer.status >= 429) throw unexpected(answer);
  const signed = answer.body[SIGNED];
  let info = answer.status === 200 ? answer.body : {};
  if (answer.status === 200 && typeof signed === 'string') {
    try {
      info = await tokens.verifyAnswer(signed);
    } catch (error) {
      if (isOutage(error)) throw error;
      return without(`The profile from ${url} was not verified (${reasonOf(error)})`);
    }
  }
  if (isAbsent(info.sub)) return without(`${url} answered HTTP ${answer.status} with no profile`);
  // Providers whose ids are numbers do not always make them text here.
  if ((Number.isSafeInteger(info.sub) ? JSON.stringify(info.sub) : info.sub) === sub) return info;
  throw new AuthError('token_rejected', {
    hint: "The access token and the ID token are different people's.",
  });
}

function parse(text: string): unknown {
  return text.startsWith('eyJ') ? { [SIGNED]: text.trim() } : JSON.parse(text);
}

function without(reason: string): Claims {
  logger.warn(`${reason}, so the ID token alone is used.`);
  return {};
}
