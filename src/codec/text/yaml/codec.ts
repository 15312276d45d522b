import type { TypeModel } from '../../../schema/model.js';
import type { TextCodec, TextOptions } from '../interface.js';
import { createTextCodec, type TextFormat } from '../text-codec.js';
import { checkTokenCount } from './parse.js';
import { YamlReader } from './reader.js';
import { resolveYaml } from './resolver.js';
import { BlockYaml } from './syntax.js';

const YAML_FORMAT: TextFormat<TextOptions> = {
  caller: 'yamlCodec',
  rules: {},
  syntax: ({ skipDefaults = true }) => new BlockYaml(skipDefaults),
  checkSize: checkTokenCount,
  read: (root, source, files, options) =>
    new YamlReader(options, files).value(root, resolveYaml(source, files, options)),
};

export function createCodec(type: TypeModel, options: TextOptions): TextCodec {
  return createTextCodec(YAML_FORMAT, type, options);
}
