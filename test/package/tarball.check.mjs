import { readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, inject, it } from 'vitest';
import { blockOf, EXAMPLE_OUTPUT, Folder, loadedAddon, projectWithTarball, root, tool } from './project.mjs';
import { itIsUsable } from './usable.mjs';

const binaryFor = (arch) => `prebuilds/linux-${arch}/tagwire.glibc.node`;
const installed = (path) => `node_modules/tagwire/${path}`;

let project;
beforeAll(async () => {
  project = await projectWithTarball();
});

it('holds a binary for x64 and one for arm64, and no tests or build products', () => {
  const files = inject('packedFiles');
  expect(files.filter((path) => path.endsWith('.node')).sort()).toEqual(['arm64', 'x64'].map(binaryFor));
  expect(files).toEqual(expect.arrayContaining(['LICENSE', 'README.md']));
  expect(files.filter((path) => /^(build|test|bench|src|native\/(test|fuzz))\b/.test(path))).toEqual([]);
});

it('has the probes in both binaries', async () => {
  const binaries = ['arm64', 'x64'].map((arch) => project.at(installed(binaryFor(arch))));
  expect(await project.output('node', [join(root, 'scripts/check-probes.mjs'), ...binaries])).toContain(
    '10 passed, 0 failed',
  );
});

it('leaves publint nothing to say', async () => {
  expect(await project.output(tool('publint'), ['run', inject('tarball'), '--strict'])).toContain('All good!');
});

describe('with install scripts off', () => itIsUsable(() => project));

it('compiles nothing when install scripts are on', async () => {
  await project.run('npm', ['rebuild', 'tagwire'], { CXX: 'false' });
  expect(await loadedAddon(project)).toBe(project.at(installed(binaryFor(process.arch))));
});

it.for(['x64', 'arm64'])('needs no newer system libraries on %s than the manual states', async (arch) => {
  const manual = readFileSync(join(root, 'docs/installing.md'), 'utf8');
  const elf = await project.output('readelf', ['--dynamic', '--version-info', installed(binaryFor(arch))]);
  for (const library of ['GLIBC', 'GLIBCXX', 'CXXABI']) {
    const versions = new RegExp(`\\b${library}_[\\d.]*\\d`, 'g');
    const [stated] = manual.match(versions);
    const newer = elf.match(versions).filter((needed) => needed.localeCompare(stated, 'en', { numeric: true }) > 0);
    expect(newer).toEqual([]);
  }
  const libraries = [...elf.matchAll(/\(NEEDED\).*\[(.*?)\.so/g)].map((match) => match[1]);
  expect(libraries.filter((name) => !/^(libc|libm|libstdc\+\+|libgcc_s|ld-linux.*)$/.test(name))).toEqual([]);
});

// The addon takes libuv and OpenSSL from Node, outside of Node-API's promise, so each line of Node gets a TLS exchange.
it.for([
  ['arm64', '20.20.2', ['qemu-aarch64', '-L', '/usr/aarch64-linux-gnu']],
  ['x64', '22.24.0', []],
  ['x64', '24.24.0', []],
  ['x64', '26.15.1', []],
])('works on linux-%s with Node %s', async ([arch, version, emulator]) => {
  const runtime = new Folder();
  const archive = await runtime.output('npm', ['pack', '--silent', `node-linux-${arch}@${version}`]);
  await runtime.run('tar', ['-xf', archive.trim(), 'package/bin/node']);
  const [command, ...args] = [...emulator, runtime.at('package/bin/node')];
  const node = (...more) => project.output(command, [...args, ...more]);
  expect(await node('--print', "process.arch + ' ' + process.versions.node")).toBe(`${arch} ${version}\n`);
  expect(await node('example.mjs')).toBe(EXAMPLE_OUTPUT);

  const identity = '-subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout key.pem -out cert.pem';
  await project.run('openssl', `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes ${identity}`.split(' '));
  project.write('exercise.mjs', readFileSync(new URL('exercise.mjs', import.meta.url)));
  expect(await node('exercise.mjs', join(root, 'test/vectors/iop'))).toMatch(/^\d{3,} vectors came back\n$/);
});

describe('a load that fails', () => {
  async function failureOf(folder, variables) {
    const source = "try { require('tagwire') } catch (error) { console.log(error.code, error.message) }";
    const message = await folder.output('node', ['--eval', source], variables);
    expect(message).toMatch(/^ERR_ADDON_LOAD .*C\+\+20 compiler.*npm rebuild tagwire.*TAGWIRE_PREBUILD/s);
    return message;
  }

  it('names the platform and the folder when no binary is for its libc', async () => {
    const message = await failureOf(project, { LIBC: 'musl' });
    expect(message).toMatch(/platform=linux arch=x64 .*libc=musl/);
    expect(message).toContain(project.at('node_modules/tagwire'));
  });

  it("leaves the glibc binary alone in a process that has musl's loader, outside Alpine too", async () => {
    await project.run('gcc', ['-shared', '-xc', '/dev/null', '-o', 'ld-musl-x86_64.so.1']);
    const message = await failureOf(project, { LD_PRELOAD: project.at('ld-musl-x86_64.so.1') });
    expect(message).toContain('linux-x64/tagwire.musl.node');
  });

  it("names the file, and gives the system's reason", async () => {
    const elsewhere = new Folder();
    elsewhere.write(binaryFor('x64'), 'no binary');
    const message = await failureOf(project, { TAGWIRE_PREBUILD: elsewhere.path });
    expect(message).toContain(`${elsewhere.at(binaryFor('x64'))}: file too short`);
  });

  it("does not take another package's addon", async () => {
    const elsewhere = new Folder();
    elsewhere.write('build/Release/other.node', readFileSync(project.at(installed(binaryFor('x64')))));
    expect(await failureOf(project, { TAGWIRE_PREBUILD: elsewhere.path })).toContain('another package');
  });
});

describe('the recipes for bundlers', () => {
  async function follow(title) {
    const bundled = await projectWithTarball();
    renameSync(bundled.at('example.mjs'), bundled.at('app.mjs'));
    renameSync(bundled.at('example.cjs'), bundled.at('app.cjs'));
    const [run, ...build] = blockOf('docs/installing.md', 'sh', title).trim().split('\n').reverse();
    await bundled.run('sh', ['-ec', `PATH="${tool('')}:$PATH"\n${build.reverse().join('\n')}`]);
    return { bundled, run };
  }

  it('work with tagwire left outside the bundle', async () => {
    const { bundled, run } = await follow('external.sh');
    expect(await bundled.output('sh', ['-c', run])).toBe(EXAMPLE_OUTPUT);
  });

  it('work with no node_modules, and say what to do when the binary is not named', async () => {
    const { bundled, run } = await follow('standalone.sh');
    rmSync(bundled.at('node_modules'), { recursive: true });
    expect(await bundled.output('sh', ['-c', run])).toBe(EXAMPLE_OUTPUT);
    await expect(bundled.run('node', ['out/app.cjs'])).rejects.toThrow(/set TAGWIRE_PREBUILD/);
  });
});
