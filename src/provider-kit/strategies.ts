import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import passport from 'passport';
import { ConfigurationError } from '../core/configuration-error.js';
import type { HttpRequest } from '../core/exchange.js';
import { notEnabled } from '../core/not-enabled.js';
import { report } from '../core/report.js';
import { readBody } from '../requests/request-body.js';
import type { VerifiedIdentity } from '../core/verified-identity.js';
import { Ledger, replayed } from '../storage/ledger.js';
import type { Proof } from './proof.js';
import { Providers } from './providers.js';

/** Where a request keeps what has been verified of it. */
export const ADMISSION = Symbol('admission');

export interface Admission {
  /** The handler spends the credential itself, in the same write as the login. */
  isSpentByHandler?: boolean;
  proof?: Proof;
}

export interface CredentialRequest extends HttpRequest {
  [ADMISSION]?: Admission;
}

/** A Passport strategy that turns a request's credential into a verified identity. */
export interface CredentialStrategy {
  /** Gives the identity that was verified. Override it to refuse, or to change `request.user`. */
  validate(request: { body?: unknown }): Promise<VerifiedIdentity>;
}

/** Passport's table of names is shared by the whole process, and with the host. */
const registered = new WeakSet<object>();
const names = passport as unknown as { _strategy(name: string): object | undefined };

/** This app's strategy for each provider, and the verification that they all rest on. */
@Injectable()
export class Strategies implements OnModuleInit {
  private readonly chosen = new Map<string, CredentialStrategy>();

  constructor(
    @Inject(Providers) private readonly providers: Providers,
    @Inject(Ledger) private readonly ledger: Ledger,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
  ) {}

  /** A subclass that NestJS did not build at boot is not in use, and its refusals would be lost. */
  onModuleInit(): void {
    const provided = [...this.modules.values()].flatMap(({ providers }) => [...providers.values()]);
    for (const { instance } of provided as { instance: unknown }[]) {
      const isUnused = [...this.chosen.values()].some(
        (chosen) =>
          instance instanceof chosen.constructor && instance.constructor !== chosen.constructor,
      );
      if (!isUnused) continue;
      throw new ConfigurationError([
        `${(instance as object).constructor.name} extends a login strategy, but would never run. ` +
          'List the class itself in providers, and inject nothing request-scoped into it.',
      ]);
    }
  }

  /** An app's subclass takes the place of ours, and a host's strategy keeps its name, in any order. */
  add(provider: string, passportName: string, strategy: CredentialStrategy): void {
    const current = this.chosen.get(provider);
    if (current instanceof strategy.constructor) return;
    if (current && !(strategy instanceof current.constructor)) {
      const rivals = `${current.constructor.name} and ${strategy.constructor.name}`;
      throw new ConfigurationError([`${rivals} both extend the ${provider} strategy. Keep one.`]);
    }
    this.chosen.set(provider, strategy);
    registered.add(strategy);
    const holder = names._strategy(passportName);
    if (!holder || registered.has(holder)) passport.use(passportName, strategy as never);
  }

  find(provider: string): CredentialStrategy | undefined {
    return this.chosen.get(provider);
  }

  of(provider: string): CredentialStrategy {
    const strategy = this.find(provider);
    if (!strategy) throw notEnabled(`A guard for ${provider}`, 'that provider in `providers`');
    return strategy;
  }

  async verify(provider: string, request: CredentialRequest): Promise<Proof> {
    try {
      // On a host's own route, nothing has done so yet.
      await readBody(request);
      const proof = await this.providers.prove(provider, request.body);
      const admission = (request[ADMISSION] ??= {});
      if (!admission.isSpentByHandler && !(await this.ledger.spend(proof.singleUse)))
        throw replayed();
      return (admission.proof = proof);
    } catch (error) {
      // The stock `AuthGuard` would drop the remedy.
      report(error, request.res);
      throw error;
    }
  }
}
