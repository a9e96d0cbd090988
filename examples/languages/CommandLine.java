// Runs a compiler that has only the entry point of the Swing IDE. It writes SOURCE.tam beside SOURCE.tri.
public class CommandLine {
    public static void main(String[] arguments) {
        boolean isAccepted = new Triangle.IDECompiler().compileProgram(arguments[0]);
        System.exit(isAccepted ? 0 : 1);
    }
}
