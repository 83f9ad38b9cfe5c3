# The server's own types. Each client has a template of its own in clients/.
version: v2
clean: true
plugins:
  - local: [node, node_modules/ts-proto/protoc-gen-ts_proto]
    out: src/generated
    opt:
      - outputServices=nice-grpc,outputServices=generic-definitions
      - importSuffix=.js
      - env=node
      - oneof=unions-value
      - removeEnumPrefix=true
      - outputJsonMethods=false
      # nice-grpc would copy every reply through fromPartial.
      - outputPartialMethods=false
      # Every value that a caller can send must decode: a uint64 above 2^53, a map key named __proto__.
      - forceLong=bigint
      - useMapType=true
