import { z } from 'zod';
import type { DeletionPageSettings } from '../core/settings.js';
import { parseObject } from '../core/values.js';
import { section } from '../provider-kit/setting-fields.js';

const RULE = 'must be text, or { "en": "…", "ko": "…" }';
const words = z.string({ error: RULE }).trim().min(1, RULE);

/** One text for both languages, or one for each. A variable gives the latter as JSON. */
const wording = z.preprocess(
  (given) => {
    if (typeof given !== 'string') return given;
    return given.trim().startsWith('{') ? (parseObject(given) ?? null) : { en: given, ko: given };
  },
  z.strictObject(
    { en: words, ko: words },
    {
      error: ({ input }) =>
        input === undefined ? "is missing. Give the app's name as the store lists it" : RULE,
    },
  ),
);

export const deletionPageSchema: z.ZodType<DeletionPageSettings> = section({
  appName: wording,
  deleted: wording.optional(),
  kept: wording.optional(),
  contact: wording.optional(),
});
