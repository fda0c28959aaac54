// Keeps the page up to date by fetching it again. The server does all of the rendering.
const REFRESH_MS = 1000;
const TIMEOUT_MS = 5000;

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), 'text/html').querySelector('main');
  const shown = document.querySelector('main');
  // Someone may be copying an error.
  if (!getSelection().isCollapsed || fresh.isEqualNode(shown)) return;
  const scrolled = [...shown.querySelectorAll('.scroll')].map((each) => [each.scrollLeft, each.scrollTop]);
  shown.replaceWith(fresh);
  for (const [index, each] of fresh.querySelectorAll('.scroll').entries())
    each.scrollTo(...(scrolled[index] ?? [0, 0]));
}

async function poll() {
  if (!document.hidden) {
    document.getElementById('lost').hidden = await refresh().then(
      () => true,
      () => false,
    );
  }
  setTimeout(poll, REFRESH_MS);
}

setTimeout(poll, REFRESH_MS);
