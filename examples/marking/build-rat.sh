#!/bin/sh
# For `tam mark --build`: gives the dune library `rat` a command line, in a folder of its own.
set -e
mkdir -p tam_driver
echo '(executable (name driver) (libraries rat))' > tam_driver/dune
cat > tam_driver/driver.ml <<'END'
let () =
  let code = Rat.Compilateur.compiler Sys.argv.(1) in
  let file = open_out_bin Sys.argv.(2) in
  output_string file code;
  close_out file
END
dune build --root . --profile release ./tam_driver/driver.exe
