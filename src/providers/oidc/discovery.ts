import type { Background } from '../../core/background.js';
import {
  type ProviderAnswer,
  type ProviderHttp,
  unexpected,
} from '../../outbound/provider-http.js';
import { quote } from '../../core/report.js';
import { HOUR, isWithin, SECOND } from '../../core/time.js';
import { parseUrl } from '../../core/urls.js';
import { isAbsent, textOf } from '../../core/values.js';
import { SECRET_PLACES, type SecretPlace } from '../../provider-kit/client-secret.js';
import { isProtected, type OidcSettings } from './oidc-settings.js';
import { commonIssuer } from './tenants.js';

const RENEW_AFTER = HOUR;
const PAUSE = 5 * SECOND;

/** What we use of a discovery document. Some providers only sign tokens, and have keys alone. */
export interface Metadata {
  keysUrl: string;
  authorizeUrl: string | undefined;
  tokenUrl: string | undefined;
  userInfoUrl: string | undefined;
  revokeUrl: string | undefined;
  /** Where the token endpoint says that it takes a secret. Empty when it names neither. */
  secretPlaces: SecretPlace[];
  /** Its callbacks carry `iss`, as in RFC 9207. */
  namesItself: boolean;
  /** Empty when it does not say. */
  algorithms: unknown[];
}

/** Reads a provider's document when it is first needed, so that one that is away stops no boot. */
export class Discovery {
  readonly url: string;
  private known: { metadata: Metadata; at: number } | undefined;
  private attempt: { result: Promise<Metadata>; endedAt?: number } | undefined;

  constructor(
    private readonly settings: OidcSettings,
    private readonly http: ProviderHttp,
    private readonly background: Background,
  ) {
    const root = commonIssuer(settings.issuer).replace(/\/$/, '');
    this.url = settings.discoveryUrl ?? `${root}/.well-known/openid-configuration`;
  }

  /** A document that is due is renewed without waiting for it, and serves on if that fails. */
  async metadata(): Promise<Metadata> {
    const { known } = this;
    if (known && isWithin(known.at, RENEW_AFTER)) return known.metadata;
    // Callers share an attempt, and for a moment its failure, so that strangers cannot multiply it.
    if (!this.attempt || !isWithin(this.attempt.endedAt ?? Date.now(), PAUSE)) {
      const result = this.download().finally(
        () => (this.attempt = { result, endedAt: Date.now() }),
      );
      this.attempt = { result };
      if (known) await this.background.detach('Renewing a discovery document', result);
    }
    return known?.metadata ?? this.attempt.result;
  }

  private async download(): Promise<Metadata> {
    const metadata = readMetadata(await this.http.send(this.url), this.settings.issuer);
    this.known = { metadata, at: Date.now() };
    return metadata;
  }
}

function readMetadata(answer: ProviderAnswer, issuer: string): Metadata {
  const { body } = answer;
  if (answer.status !== 200 || body.issuer === undefined)
    throw unexpected(answer, 'no discovery document');
  if (body.issuer !== issuer) {
    throw unexpected(
      answer,
      `the issuer ${quote(body.issuer)}. If that is yours, set the issuer to exactly that`,
    );
  }
  const keysUrl = endpoint(answer, 'jwks_uri');
  if (keysUrl === undefined) throw unexpected(answer, 'no jwks_uri');
  const methods = listIn(body.token_endpoint_auth_methods_supported);
  return {
    keysUrl,
    authorizeUrl: endpoint(answer, 'authorization_endpoint'),
    tokenUrl: endpoint(answer, 'token_endpoint'),
    userInfoUrl: endpoint(answer, 'userinfo_endpoint'),
    revokeUrl: endpoint(answer, 'revocation_endpoint'),
    secretPlaces: SECRET_PLACES.filter((place) => methods.includes(`client_secret_${place}`)),
    namesItself: body.authorization_response_iss_parameter_supported === true,
    algorithms: listIn(body.id_token_signing_alg_values_supported),
  };
}

/** Keys and secrets travel over these. Only a document from plain http may point to plain http. */
function endpoint(answer: ProviderAnswer, name: string): string | undefined {
  const value = answer.body[name];
  if (isAbsent(value)) return undefined;
  const url = parseUrl(textOf(value) ?? '');
  const schemes = ['https:', parseUrl(answer.url)?.protocol];
  if (url && isProtected(url) && schemes.includes(url.protocol)) return url.href;
  throw unexpected(answer, `the ${name} ${quote(value)}, which is no https URL`);
}

function listIn(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}
