import { Inject, Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import passportCustom from 'passport-custom';
import type { VerifiedIdentity } from '../core/verified-identity.js';
import type { Proof } from './proof.js';
import {
  ADMISSION,
  type CredentialRequest as Request,
  type CredentialStrategy,
  Strategies,
} from './strategies.js';

/**
 * The base class of a provider's strategy. It has no constructor arguments, so that a subclass can
 * inject what it likes. The default name leaves Passport's plain one to the host.
 */
export function credentialStrategy(
  provider: string,
  passportName = `nestjs-apple-auth/${provider}`,
): new (...unused: unknown[]) => CredentialStrategy {
  // Not a field, whose name a subclass might use.
  const owners = new WeakMap<object, Strategies>();
  const verify = (strategy: object | null, request: Request): Promise<Proof> => {
    if (!strategy) throw new Error(`The ${provider} strategy must be a provider of a module.`);
    // Passport calls an object that inherits from the strategy.
    return (
      owners.get(strategy)?.verify(provider, request) ??
      verify(Object.getPrototypeOf(strategy) as object | null, request)
    );
  };

  @Injectable()
  class Strategy extends PassportStrategy(passportCustom.Strategy, passportName) {
    /** Passport adds it for each request. */
    declare error: (error: unknown) => void;

    // eslint-disable-next-line @typescript-eslint/no-useless-constructor -- It drops the arguments.
    constructor() {
      super();
    }

    set appleAuthStrategies(strategies: Strategies) {
      owners.set(this, strategies);
      strategies.add(provider, passportName, this);
    }

    /** Verifies before `validate` is called, so that no subclass can leave it out. */
    override authenticate(request: Request): void {
      verify(this, request).then(
        () => super.authenticate(request as never),
        (error: unknown) => this.error(error),
      );
    }

    async validate(request: Request): Promise<VerifiedIdentity> {
      const known = request[ADMISSION]?.proof;
      const { identity } =
        known?.identity.provider === provider ? known : await verify(this, request);
      // A copy, so that no subclass can change who signs in.
      return { ...identity };
    }

    /** `PassportStrategy` would take the name at once, whoever has it. `Strategies` asks first. */
    getPassportInstance(): { use(): void } {
      return { use: () => undefined };
    }
  }
  // As a decorator on a setter, NestJS would take it for a constructor's argument.
  Inject(Strategies)(Strategy.prototype, 'appleAuthStrategies');
  return Strategy;
}
