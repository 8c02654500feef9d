// This script knows nothing of users. It shows whatever the server lets through.

const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

async function load(url) {
  const response = await fetch(url);
  if (response.ok) return response.json();
  const reasons = { 401: "Sign in again.", 403: "That story is not yours.", 404: "There is no such story." };
  throw new Error(reasons[response.status] ?? `The server answered ${response.status}.`);
}

try {
  for (const { id, title, author, status } of (await load("/api/stories.json")).items) {
    const row = element("li");
    const summary = element("p");
    summary.append(
      element("a", { href: `?id=${id}`, textContent: title }),
      element("br"),
      element("span", { className: "quiet", textContent: `by ${author}` }),
    );
    row.append(summary, element("span", { className: status === "published" ? "tag good" : "tag", textContent: status }));
    document.querySelector("#stories").append(row);
  }
  const id = new URLSearchParams(location.search).get("id");
  if (id) {
    const story = await load(`/api/stories/${encodeURIComponent(id)}.json`);
    document.querySelector("#story h2").textContent = story.title;
    document.querySelector("#story p").textContent = story.text;
    document.querySelector("#story").hidden = false;
  }
} catch (error) {
  Object.assign(document.querySelector("#notice"), { textContent: error.message, hidden: false });
}
