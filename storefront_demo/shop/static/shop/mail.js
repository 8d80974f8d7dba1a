// The frame grows to the mail's height, so that the page has one scroll bar.
const frame = document.querySelector(".mail");
addEventListener("load", () => {
  const mail = frame.contentDocument.documentElement;
  new ResizeObserver(() => (frame.style.height = `${mail.offsetHeight + 4}px`)).observe(mail);
});
