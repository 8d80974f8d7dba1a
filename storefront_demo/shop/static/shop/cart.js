// The home page is cached for everybody, so its cart shows the number that the last page had.
const badge = document.getElementById("cart-size");
if (badge.textContent) sessionStorage.cartSize = badge.textContent;
else badge.textContent = sessionStorage.cartSize ?? "";
