// Talks to the gateway. The token lives in this tab's session storage, and travels only in a header.

const responseTimeout = 10_000;

export const hasToken = () => sessionStorage.getItem("token") !== null;
export const setToken = (token) => sessionStorage.setItem("token", token);

// request throws an error that can be shown, with the HTTP status if there was an answer.
export async function request(path, { headers = {}, signal = AbortSignal.timeout(responseTimeout), ...options } = {}) {
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem("token")}`;
  const response = await fetch(`api/v1/${path}`, { cache: "no-store", headers, signal, ...options }).catch(() => {
    throw new Error("the gateway does not answer");
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw Object.assign(new Error(body.error ?? `the answer was HTTP ${response.status}`), { status: response.status });
}

export const get = async (path) => (await request(path)).json();

export async function post(path, body = {}, options = {}) {
  const response = await request(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), ...options });
  return response.json();
}

export const alertPath = (id) => `alerts/${encodeURIComponent(id)}`;
