// What Folium's own layers expect to find, for a page that has no connection.
// Where a layer makes the page load jQuery or AwesomeMarkers, the real ones replace these.

// viz/bundle.py puts the images themselves in place of their paths.
L.Icon.Default.imagePath = "";
L.Icon.Default.mergeOptions({
  iconUrl: "images/marker-icon.png",
  iconRetinaUrl: "images/marker-icon-2x.png",
  shadowUrl: "images/marker-shadow.png",
});

L.AwesomeMarkers = { icon: () => new L.Icon.Default() };

// Popup calls $(html)[0], and keep_in_front calls $(document).ready(callback).
window.$ ??= (subject) => {
  if (subject === document) return { ready: (callback) => setTimeout(callback) };
  return Object.assign(document.createElement("template"), { innerHTML: subject }).content.children;
};
