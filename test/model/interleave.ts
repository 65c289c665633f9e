import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as turn } from 'node:timers/promises';

/** An operation may be waiting for one that is held. After this long, the others go on without it. */
const PATIENCE = 250;

/**
 * Runs operations together, and holds each at every hook and store call. The scheduler releases one
 * only when all are held or done, so that its seed alone decides the order.
 */
export const interleaved = (stage, scheduler) => async (works, story) => {
  const current = new AsyncLocalStorage();
  const racers = new Map();
  const order = [];
  let wake;

  const hold = async (racer, name) => {
    racer.held++;
    wake?.();
    await scheduler.schedule(Promise.resolve(), `${racer.step} ${name}`);
    racer.held--;
    order.push(`${racer.step} ${name}`);
  };
  const isStill = ({ isDone, held, calling }) => isDone || (held > 0 && calling === 0);
  const stillness = async () => {
    let isLate = false;
    const timer = setTimeout(() => ((isLate = true), wake?.()), PATIENCE);
    await turn();
    while (!isLate && ![...racers.values()].every(isStill)) {
      await new Promise((resolve) => (wake = resolve));
      await turn();
    }
    clearTimeout(timer);
  };

  const { enter, around } = stage;
  stage.enter = (step, work) => current.run(racers.get(Number(step)), work);
  stage.around = async (name, call) => {
    const racer = current.getStore();
    if (!racer || racer.isDone) return call();
    await hold(racer, name);
    racer.calling++;
    let result;
    try {
      result = await call();
    } finally {
      racer.calling--;
      wake?.();
    }
    // What is read here goes into the guard's cache, and may be out of date by then.
    if (name === 'findSession') await hold(racer, 'has the session');
    return result;
  };

  const answers = [];
  for (const { step, run } of works) {
    const racer = { step, held: 0, calling: 0, isDone: false };
    racers.set(step, racer);
    answers.push(stage.enter(step, run).finally(() => ((racer.isDone = true), wake?.())));
    await stillness();
  }
  while (scheduler.count() > 0 || [...racers.values()].some(({ isDone }) => !isDone)) {
    if (scheduler.count() > 0) await scheduler.waitNext(1);
    await stillness();
  }
  Object.assign(stage, { enter, around });
  current.disable();
  story.push(`The next ${works.length} race: ${order.join(', ')}`);
  return Promise.all(answers);
};
