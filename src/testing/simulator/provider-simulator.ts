import type { AppleAuthOptions } from '../../config/options.js';
import { VARIABLES } from '../../config/variables.js';
import { randomText } from '../../core/digest.js';
import { valueAt } from '../../core/values.js';
import type { Provider } from '../../core/verified-identity.js';
import { AppleSimulator } from './apple.simulator.js';
import { choiceFrom, consentPage, sendBrowser } from './consent-page.js';
import type { ConsentAnswer, ConsentChoice } from './consent.js';
import { GoogleSimulator } from './google.simulator.js';
import { KakaoSimulator } from './kakao.simulator.js';
import type { Endpoint } from './messages.js';
import { NaverSimulator } from './naver.simulator.js';
import { type Fault, SimulatorServer } from './simulator-server.js';

// Not `Provider`, to which an app adds its own names.
type Standing = 'apple' | 'google' | 'kakao';

type EndpointName =
  | `${Standing}.${'keys' | 'token' | 'authorize'}`
  | `apple.${'revoke' | 'migration'}`
  | `${'google' | 'kakao'}.${'tokenInfo' | 'userInfo'}`
  | 'google.revoke'
  | 'kakao.unlink'
  | `naver.${'token' | 'authorize' | 'tokenInfo' | 'userInfo' | 'revoke'}`;

const PROVIDERS = ['apple', 'google', 'kakao', 'naver'] as const;

const AUTHORIZE_PATHS: Record<Standing | 'naver', string[]> = {
  apple: ['/auth/authorize'],
  google: ['/o/oauth2/v2/auth'],
  kakao: ['/oauth/authorize'],
  naver: ['/oauth2/authorize', '/oauth2.0/authorize'],
};

/** Apple, Google, Kakao and NAVER on one loopback port, with real keys and real signatures. */
export class ProviderSimulator {
  readonly apple = new AppleSimulator();
  readonly google = new GoogleSimulator();
  readonly kakao = new KakaoSimulator();
  readonly naver: NaverSimulator = new NaverSimulator(() => this.origin);
  private readonly secret = randomText();
  private readonly server = new SimulatorServer(this.allEndpoints());
  private origin = '';

  private constructor() {
    // `start` is the way in.
  }

  /** `hostname` changes the URL only: a browser takes `localhost` for another site than 127.0.0.1. */
  static async start(
    options: { port?: number; hostname?: '127.0.0.1' | 'localhost' } = {},
  ): Promise<ProviderSimulator> {
    const simulator = new ProviderSimulator();
    const port = await simulator.server.listen(options.port ?? 0);
    simulator.origin = `http://${options.hostname ?? '127.0.0.1'}:${port}`;
    return simulator;
  }

  get url(): string {
    return this.origin;
  }

  /** Options for `AppleAuthModule.forRoot`: Apple, Google, Kakao and a database in memory. */
  options(): Required<Pick<AppleAuthOptions, Standing | 'secret' | 'database'>> {
    const { apple, google, kakao, secret, origin: baseUrl } = this;
    const { appId, restApiKey, nativeAppKey, clientSecret, adminKey } = kakao;
    return {
      apple: { clientIds: [apple.bundleId], servicesId: apple.servicesId, ...apple.team, baseUrl },
      google: {
        clientIds: [google.clientId, google.androidClientId],
        clientSecret: google.clientSecret,
        baseUrl,
      },
      kakao: { appId, appKeys: [restApiKey, nativeAppKey], clientSecret, adminKey, baseUrl },
      secret,
      database: { url: 'sqlite::memory:' },
    };
  }

  /** The same as environment variables, for an app that calls `forRoot()`. */
  env(): Record<string, string> {
    // These mask lines of the app's .env that would stop the boot. An empty value would mask nothing.
    const env: Record<string, string> = { APPLE_PRIVATE_KEY_PATH: ' ', AUTH_MIGRATE: 'true' };
    const options: Record<string, unknown> = this.options();
    for (const [name, path] of Object.entries(VARIABLES)) {
      const value = valueAt(options, ...path.split('.')) as string | string[] | undefined;
      // DATABASE_URL may be the app's own. AUTH_DATABASE_URL wins over it.
      if (value !== undefined && name !== 'DATABASE_URL') env[name] = [value].flat().join(',');
    }
    return env;
  }

  /** Plays the person at the URL that an `authorize` route redirected to. */
  consent(authorizeUrl: string, choice: ConsentChoice = {}): ConsentAnswer {
    const url = new URL(authorizeUrl, this.origin);
    const provider = PROVIDERS.find((name) => AUTHORIZE_PATHS[name].includes(url.pathname));
    if (!provider) throw new Error(`${url.pathname} is no provider's authorize page.`);
    this[provider].authorizer.check(url.searchParams, url.search);
    return this[provider].authorizer.answer(url.searchParams, choice, url.pathname);
  }

  /** Makes an endpoint misbehave until `recover`. */
  fail(endpoint: EndpointName, fault: Fault = { status: 503 }): void {
    this.server.faults.set(this.known(endpoint), fault);
  }

  /** Mends one endpoint, or all. */
  recover(endpoint?: EndpointName): void {
    if (endpoint) this.server.faults.delete(this.known(endpoint));
    else this.server.faults.clear();
  }

  /** How many requests the endpoint has had. */
  calls(endpoint: EndpointName): number {
    return this.server.calls.get(this.known(endpoint)) ?? 0;
  }

  close(): Promise<void> {
    return this.server.close();
  }

  private known(name: string): string {
    if (!this.server.endpoints.has(name)) throw new Error(`The simulator has no endpoint ${name}.`);
    return name;
  }

  private allEndpoints(): Map<string, Endpoint> {
    const endpoints = new Map<string, Endpoint>();
    for (const provider of PROVIDERS) {
      for (const [name, endpoint] of Object.entries(this[provider].endpoints)) {
        endpoints.set(`${provider}.${name}`, endpoint);
      }
      endpoints.set(`${provider}.authorize`, {
        path: AUTHORIZE_PATHS[provider],
        methods: ['GET'],
        answer: ({ path, fields, rawQuery }) => {
          this[provider].authorizer.check(fields, rawQuery);
          return consentPage(provider as Provider, `${path}?${rawQuery}`);
        },
      });
    }
    return endpoints.set('consent', {
      path: '/simulator/consent',
      methods: ['POST'],
      answer: ({ fields }) =>
        sendBrowser(this.consent(fields.get('request') ?? '', choiceFrom(fields))),
    });
  }
}
