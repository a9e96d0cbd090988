// Runs a compiler's main method again and again in one JVM, each time as if in a new process: with classes
// loaded afresh, and with System.exit made to end only that run. jvm.rs holds the other side of the protocol.

import java.io.*;
import java.lang.reflect.*;
import java.net.*;
import java.nio.ByteBuffer;
import java.nio.file.*;
import java.util.*;
import java.util.concurrent.*;
import java.util.jar.JarFile;

public class Resident {
    static final int DONE = 0x74616d30, UNSUITABLE = 0x74616d31, MOST_OUTPUT = 64 << 20;
    // What reaches past the streams and the exit that are replaced here.
    static final List<String> LASTING = Arrays.asList("addShutdownHook", "deleteOnExit", "java/io/FileDescriptor");
    static final Map<String, byte[]> patched = new ConcurrentHashMap<>();
    static final Set<Thread> parked = ConcurrentHashMap.newKeySet();
    static volatile CompletableFuture<Integer> exitCode;
    static volatile boolean isUnsuitable;

    // Like the real one it never returns, and runs no `finally`.
    public static void exit(int code) {
        parked.add(Thread.currentThread());
        exitCode.complete(code);
        while (true) java.util.concurrent.locks.LockSupport.park();
    }

    public static void main(String[] ignored) throws Exception {
        DataInputStream requests = new DataInputStream(System.in);
        DataOutputStream replies = new DataOutputStream(new BufferedOutputStream(new FileOutputStream(FileDescriptor.out)));
        Properties properties = System.getProperties();
        Locale locale = Locale.getDefault();
        while (true) {
            String[] words = new String[requests.readInt()];
            for (int i = 0; i < words.length; i++) {
                byte[] bytes = new byte[requests.readInt()];
                requests.readFully(bytes);
                words[i] = new String(bytes, "UTF-8");
            }
            Capture out = new Capture(), err = new Capture();
            System.setProperties((Properties) properties.clone());
            System.setProperty("java.class.path", words[0]);
            Locale.setDefault(locale);
            System.setIn(new ByteArrayInputStream(new byte[0]));
            System.setOut(new PrintStream(out, true));
            System.setErr(new PrintStream(err, true));
            int code = run(words[0], words[1], Arrays.copyOfRange(words, 2, words.length));
            replies.writeInt(isUnsuitable ? UNSUITABLE : DONE);
            replies.writeInt(code);
            for (Capture stream : new Capture[] {out, err}) {
                byte[] bytes = stream.toByteArray();
                replies.writeInt(bytes.length);
                replies.write(bytes);
            }
            replies.flush();
        }
    }

    // An empty name stands for the main class of a jar.
    static int run(String classPath, String name, String[] arguments) throws Exception {
        if (name.isEmpty()) {
            try (JarFile jar = new JarFile(classPath)) {
                name = jar.getManifest().getMainAttributes().getValue("Main-Class");
            }
        }
        try (Loader loader = new Loader(classPath)) {
            Method main = Class.forName(name, false, loader).getMethod("main", String[].class);
            main.setAccessible(true);
            CompletableFuture<Integer> outcome = exitCode = new CompletableFuture<>();
            Set<Thread> before = threads();
            Thread thread = new Thread(() -> {
                int code = 0;
                try {
                    main.invoke(null, (Object) arguments);
                } catch (Throwable error) {
                    System.err.print("Exception in thread \"main\" ");
                    (error.getCause() == null ? error : error.getCause()).printStackTrace();
                    code = 1;
                }
                for (Thread other; (other = survivor(before, false)) != null; ) {
                    try {
                        other.join(5);
                    } catch (InterruptedException interruption) {
                        // The wait goes on, as the JVM's own would.
                    }
                }
                parked.add(Thread.currentThread());
                outcome.complete(code);
            }, "main");
            thread.setContextClassLoader(loader);
            thread.start();
            int code = outcome.get();
            // A thread that lives on could write into the next case.
            isUnsuitable |= survivor(before, true) != null;
            return code;
        }
    }

    static Set<Thread> threads() {
        Thread[] all = new Thread[2 * Thread.activeCount() + 8];
        return new HashSet<>(Arrays.asList(all).subList(0, Thread.enumerate(all)));
    }

    static Thread survivor(Set<Thread> before, boolean withDaemons) {
        for (Thread each : threads()) {
            boolean isOurs = each == Thread.currentThread() || before.contains(each) || parked.contains(each);
            if (!isOurs && (withDaemons || !each.isDaemon())) return each;
        }
        return null;
    }

    static class Capture extends ByteArrayOutputStream {
        public synchronized void write(int value) {
            if (count < MOST_OUTPUT) super.write(value);
        }

        public synchronized void write(byte[] bytes, int start, int length) {
            if (count < MOST_OUTPUT) super.write(bytes, start, length);
        }
    }

    static class Loader extends URLClassLoader {
        final String classPath;

        Loader(String classPath) throws IOException {
            super(new URL[0], ClassLoader.getSystemClassLoader().getParent());
            this.classPath = classPath;
            for (String entry : classPath.split(File.pathSeparator)) {
                File file = new File(entry).getAbsoluteFile();
                File[] files = file.getName().equals("*") ? file.getParentFile().listFiles() : null;
                if (files == null) addURL(file.toURI().toURL());
                else for (File each : files) if (each.getName().toLowerCase().endsWith(".jar")) addURL(each.toURI().toURL());
            }
        }

        protected Class<?> findClass(String name) throws ClassNotFoundException {
            if (name.equals("Resident")) return Resident.class;
            String key = classPath + '\0' + name;
            if (!patched.containsKey(key)) {
                URL url = findResource(name.replace('.', '/') + ".class");
                if (url == null) throw new ClassNotFoundException(name);
                try (InputStream stream = url.openStream()) {
                    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
                    byte[] buffer = new byte[8192];
                    for (int count; (count = stream.read(buffer)) > 0; ) bytes.write(buffer, 0, count);
                    patched.put(key, redirectExit(bytes.toByteArray()));
                } catch (IOException | RuntimeException error) {
                    isUnsuitable = true;
                    throw new ClassNotFoundException(name, error);
                }
            }
            byte[] bytes = patched.get(key);
            return defineClass(name, bytes, 0, bytes.length);
        }
    }

    // Adds this class to the constant pool, and points each reference to System.exit at it.
    static byte[] redirectExit(byte[] bytes) throws IOException {
        final int UTF8 = 1, LONG = 5, DOUBLE = 6, CLASS = 7, METHOD = 10;
        final int[] SIZES = {0, 2, 0, 4, 4, 8, 8, 2, 2, 4, 4, 4, 4, 0, 0, 3, 2, 4, 4, 2, 2};
        ByteBuffer file = ByteBuffer.wrap(bytes);
        int count = file.getChar(8), end = 10;
        int[] starts = new int[count];
        String[] texts = new String[count];
        for (int index = 1; index < count; index++) {
            int tag = bytes[end], length = tag == UTF8 ? file.getChar(end + 1) : 0;
            starts[index] = end;
            if (tag == UTF8) isUnsuitable |= LASTING.contains(texts[index] = new String(bytes, end + 3, length, "ISO-8859-1"));
            end += 1 + SIZES[tag] + length;
            if (tag == LONG || tag == DOUBLE) index++;
        }
        for (int start : starts) {
            if (start == 0 || bytes[start] != METHOD) continue;
            String owner = texts[file.getChar(starts[file.getChar(start + 1)] + 1)];
            String method = texts[file.getChar(starts[file.getChar(start + 3)] + 1)];
            if (owner.equals("java/lang/System") && method.equals("exit")) file.putChar(start + 1, (char) (count + 1));
        }
        file.putChar(8, (char) (count + 2));
        ByteArrayOutputStream result = new ByteArrayOutputStream();
        DataOutputStream data = new DataOutputStream(result);
        data.write(bytes, 0, end);
        data.write(UTF8);
        data.writeUTF("Resident");
        data.write(CLASS);
        data.writeShort(count);
        data.write(bytes, end, bytes.length - end);
        return result.toByteArray();
    }
}
