// Light or dark: the system's choice until the bar's button is pressed. Not a module, so that it
// runs before the first paint. Charts listen for "themechange" on the document.
{
  const root = document.documentElement;
  const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
  const announce = () => document.dispatchEvent(new Event("themechange"));
  // Storage can be switched off, and the choice then lasts for this page alone.
  const withStorage = (use) => {
    try {
      return use(localStorage);
    } catch {
      return null;
    }
  };

  const chosen = withStorage((storage) => storage.getItem("theme"));
  if (chosen) root.dataset.theme = chosen;
  systemIsDark.addEventListener("change", announce);
  document.addEventListener("click", (event) => {
    if (!event.target.closest("#theme")) return;
    const dark = root.dataset.theme ? root.dataset.theme === "dark" : systemIsDark.matches;
    root.dataset.theme = dark ? "light" : "dark";
    withStorage((storage) => storage.setItem("theme", root.dataset.theme));
    announce();
  });
}
