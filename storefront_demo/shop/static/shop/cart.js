// A page may come from the shop's cache or from the browser's, so its badge goes by a cookie.
addEventListener("pageshow", () => {
  const size = Number(document.cookie.match(/(?:^|; )cart_size=(\d+)/)?.[1]);
  document.getElementById("cart-size").textContent = size || "";
});
