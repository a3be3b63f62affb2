// A real, headless Chromium. It is the one at $CHROMIUM or on the PATH, or else Debian's, unpacked into .cache
// with the libraries that this machine lacks.
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { unpackedFromDebian } from './debian.js';
import { checkMayUse } from './project.js';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];
const ON_MACOS = '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome';
const GENERIC_FONTS = { sans: 'Sans', 'sans-serif': 'Sans', 'system-ui': 'Sans', monospace: 'Mono' };
const FLAGS = ['--no-sandbox', '--disable-gpu', '--disable-background-networking'];

export function launchChromium() {
  checkMayUse('Chromium');
  return chromium.launch({ ...chromiumBinary(), args: FLAGS });
}

function chromiumBinary() {
  const onPath = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => NAMES.map((name) => join(folder, name)));
  const executablePath = process.env.CHROMIUM ?? [...onPath, ON_MACOS].find((path) => existsSync(path));
  if (executablePath) return { executablePath };
  const lacking = `apt-get install --simulate --no-install-recommends chromium | awk '/^Inst / { print $2 }'`;
  const packages = `chromium chromium-common fonts-liberation $(${lacking})`;
  const installed = unpackedFromDebian(
    'chromium',
    packages,
    'Put it on the PATH, or set CHROMIUM to its path.',
  );
  const fonts = '<dir prefix="relative">usr/share/fonts</dir><cachedir prefix="xdg">fontconfig</cachedir>';
  // Without these, every generic family is whichever font comes first.
  const aliases = Object.entries(GENERIC_FONTS).map(
    ([generic, font]) =>
      `<alias><family>${generic}</family><prefer><family>Liberation ${font}</family></prefer></alias>`,
  );
  writeFileSync(join(installed, 'fonts.conf'), `<fontconfig>${fonts}${aliases.join('')}</fontconfig>`);
  const LD_LIBRARY_PATH = ['lib', 'usr/lib']
    .map((name) => join(installed, name))
    .filter((lib) => existsSync(lib))
    .flatMap((lib) => readdirSync(lib).flatMap((name) => [join(lib, name), join(lib, name, 'pulseaudio')]))
    .join(':');
  const env = { ...process.env, LD_LIBRARY_PATH, FONTCONFIG_FILE: join(installed, 'fonts.conf') };
  return { executablePath: join(installed, 'usr/lib/chromium/chromium'), env };
}
