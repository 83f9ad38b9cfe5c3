# Paths start at the repository's root, where `npm run generate` runs.
version: v2
clean: true
plugins:
  - local: [node, node_modules/ts-proto/protoc-gen-ts_proto]
    out: clients/typescript/src/generated
    opt:
      - outputServices=nice-grpc,outputServices=generic-definitions
      - importSuffix=.js
      - removeEnumPrefix=true
      - useExactTypes=false
