package course;

import java.nio.file.Files;
import java.nio.file.Paths;

/** A stand-in compiler with every habit that makes a JVM hard to share. Its language is Triangle's `putint(N)`. */
public class Copier {
    static int runs;

    public static void main(String[] arguments) throws Exception {
        String source = new String(Files.readAllBytes(Paths.get(arguments[0]))).trim();
        if (source.equals("hang")) {
            Thread.sleep(600_000);
        }
        if (!source.startsWith("putint") || Files.exists(Paths.get("out.tasm"))) {
            System.out.println("rejected");
            System.exit(1);
        }
        int value = Integer.parseInt(source.replaceAll("[^0-9]", "")) + runs++;
        Files.write(Paths.get("out.tasm"), ("LOADL " + value + "\nCALL putint\nHALT\n").getBytes());
        Files.write(Paths.get(arguments[1], "" + ProcessHandle.current().pid()), new byte[0]);
        System.exit(0);
    }
}
