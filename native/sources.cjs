// Prints the addon's sources, for binding.gyp and CMakeLists.txt: those of the folders named, or of all three.
const { readdirSync } = require('node:fs');
const { join } = require('node:path');

const folders = process.argv.length > 2 ? process.argv.slice(2) : ['codec', 'net', 'binding'];
for (const folder of folders) {
  const sources = readdirSync(join(__dirname, folder)).filter((name) => name.endsWith('.cc'));
  for (const name of sources.sort()) console.log(`native/${folder}/${name}`);
}
