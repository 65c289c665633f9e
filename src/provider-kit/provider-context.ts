import { Inject, Injectable, Optional } from '@nestjs/common';
import { Background } from '../core/background.js';
import { ConfigurationError } from '../core/configuration-error.js';
import { Keyring } from '../core/keyring.js';
import { ProviderHttp } from '../outbound/provider-http.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import type { Expectations } from '../id-tokens/claim-checks.js';
import { Nonces } from '../id-tokens/nonces.js';
import { type KeySource, SigningKeys } from '../id-tokens/signing-keys.js';
import { TokenVerifier } from '../id-tokens/token-verifier.js';
import type { Configured } from './built-in.js';
import { CodeLogins } from './code-logins.js';
import { CREDENTIAL } from './credential.js';
import type { ProviderTools } from './login-provider.js';
import { Providers } from './providers.js';

/** What every provider is built from. */
@Injectable()
export class ProviderContext implements ProviderTools {
  readonly codeLogins = new CodeLogins();

  constructor(
    @Inject(SETTINGS) readonly settings: Settings,
    @Inject(ProviderHttp) readonly http: ProviderHttp,
    @Inject(Nonces) readonly nonces: Nonces,
    @Inject(Background) readonly background: Background,
    @Optional() @Inject(Keyring) private readonly keyring?: Keyring,
  ) {
    background.onAbort(() => http.abortAll());
  }

  readonly readCredential: ProviderTools['readCredential'] = (body, required) =>
    CREDENTIAL.read(body, required);

  readonly send: ProviderTools['send'] = (url, request) => this.http.send(url, request);

  start(configured: readonly Configured[]): Providers {
    const providers = new Providers(
      new Map(
        configured.map(({ definition, settings }) => [
          definition.name,
          definition.start(this, settings),
        ]),
      ),
    );
    refuseOverlap(providers);
    return providers;
  }

  /** Whether our redirect flow made this `state`. */
  isOwnState(state: string): boolean {
    return this.keyring?.open('redirect-state', state) !== undefined;
  }

  verifier(keys: string | KeySource, expected: Expectations): TokenVerifier {
    return new TokenVerifier(new SigningKeys(keys, this.http, this.background), expected);
  }
}

/** Issuer and audience are all that keeps one provider's token from signing in at another's route. */
function refuseOverlap(providers: Providers): void {
  const takers = providers.enabled.flatMap(([name, { tokens }]) => {
    const { issuers = [], audiences = [] } = tokens?.expected ?? {};
    return issuers.flatMap((issuer) => audiences.map((audience) => ({ name, issuer, audience })));
  });
  for (const { name, issuer, audience } of takers) {
    const rival = takers.find(
      (other) => other.name !== name && other.audience === audience && covers(issuer, other.issuer),
    );
    if (!rival) continue;
    throw new ConfigurationError([
      `${name} and ${rival.name} both take tokens from ${rival.issuer} to ${audience}. Give each client ids of its own.`,
    ]);
  }
}

/** A part in braces, such as a tenant, stands for any. */
function covers(issuer: string, other: string): boolean {
  const [parts, others] = [issuer.split('/'), other.split('/')];
  return (
    parts.length === others.length &&
    parts.every((part, at) => part.startsWith('{') || part === others[at])
  );
}
