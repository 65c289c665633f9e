import type { HttpRequest } from '../core/exchange.js';
import { valueAt } from '../core/values.js';

export type Language = 'en' | 'ko';

/** The one in the URL, or else the first of the two that the browser prefers. */
export function languageOf({ query, headers }: HttpRequest): Language {
  const preferred = (headers['accept-language'] ?? '')
    .toLowerCase()
    .split(',')
    .map((entry) => ({
      language: entry.trim().split(/[-; ]/)[0],
      weight: Number(/;\s*q=([\d.]+)/.exec(entry)?.[1] ?? 1),
    }))
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => b.weight - a.weight);
  const wishes = [valueAt(query, 'lang'), ...preferred.map(({ language }) => language)];
  return wishes.find((wish) => wish === 'en' || wish === 'ko') ?? 'en';
}
