/** A browser without a window: it keeps cookies, sends a page's form and follows our redirects. */
export function visitorOf(api, simulator, usualHeaders = {}) {
  const jar = new Map();

  async function send(method, url, form, headers) {
    const { pathname, search } = new URL(url, `${api.url}/auth/delete-account`);
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
    const answer = await api.send(method, pathname + search, {
      form,
      headers: { cookie, ...usualHeaders, ...headers },
    });
    for (const line of answer.headers.getSetCookie()) {
      const [name, value] = line.split(';')[0].split('=');
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    const find = (pattern) => pattern.exec(answer.body)?.[1];
    const hidden = answer.body.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g);
    return {
      ...answer,
      title: find(/<h1>(.*?)<\/h1>/),
      alert: find(/role="alert">(.*?)<\/div>/),
      action: find(/action="(.*?)"/),
      fields: Object.fromEntries([...hidden].map(([, name, value]) => [name, value])),
    };
  }

  const open = (url = '', headers) => send('GET', url, undefined, headers);
  const submit = (page, fields, headers = { 'sec-fetch-site': 'same-origin' }) =>
    send('POST', page.action, { ...page.fields, ...fields }, headers);
  /** Gives the provider's URL. */
  const leave = async (provider, url) =>
    (await submit(await open(url), { provider })).headers.get('location');
  /** Gives the URL at which the person comes back. */
  const consent = async (url, choice) =>
    (await api.callback(simulator.consent(url, choice))).location;
  const signIn = async (provider, choice, url) =>
    open(await consent(await leave(provider, url), choice));
  return { jar, send, open, submit, leave, consent, signIn };
}
