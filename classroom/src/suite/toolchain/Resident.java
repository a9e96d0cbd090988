// Runs a compiler's main method again and again in one JVM, each time as if in a new process: with classes
// loaded afresh, and with System.exit made to end only that run. jvm.rs holds the other side of the protocol.

import java.io.*;
import java.lang.reflect.*;
import java.net.*;
import java.nio.ByteBuffer;
import java.nio.file.*;
import java.security.CodeSigner;
import java.security.CodeSource;
import java.util.*;
import java.util.concurrent.*;
import java.util.jar.*;

public final class Resident {
    static final int DONE = 0x74616d30, UNSUITABLE = 0x74616d31, WORN_OUT = 0x74616d32, MOST_OUTPUT = 16 << 20;
    // Names of what outlasts a run, or reaches past the streams, the exit and the loader that are replaced here.
    static final Set<String> LASTING = new HashSet<>(Arrays.asList(
        "addShutdownHook", "deleteOnExit", "java/io/FileDescriptor", "/dev/stdout", "/dev/stderr", "/dev/stdin",
        "inheritIO", "java/lang/ProcessBuilder$Redirect", "java/util/logging/Logger", "getLogger",
        "setDefaultUncaughtExceptionHandler", "setSecurityManager", "loadLibrary", "java/util/TimeZone",
        "java/net/URLClassLoader", "defineClass", "java/lang/management/ManagementFactory", "sun.java.command",
        "java/lang/StackWalker", "commonPool", "parallelStream", "java/util/concurrent/CompletableFuture",
        "java/lang/OutOfMemoryError", "freeMemory", "java/lang/Module"));
    // Static methods of System and ClassLoader that this class has its own of.
    static final List<String> OF_LOADERS =
        Arrays.asList("getSystemClassLoader", "getSystemResource", "getSystemResources", "getSystemResourceAsStream");
    // What the launcher does for a jar, and a class loader does not.
    static final List<String> LAUNCH_ATTRIBUTES =
        Arrays.asList("Add-Opens", "Add-Exports", "Launcher-Agent", "Enable-Native-Access");
    static final int VERSION = Integer.parseInt(System.getProperty("java.specification.version").replaceFirst("^1\\.", ""));
    static final Map<String, Definition> definitions = new ConcurrentHashMap<>();
    static final Set<Thread> parked = ConcurrentHashMap.newKeySet();
    static volatile CompletableFuture<Integer> exitCode;
    static volatile Loader current;
    static volatile boolean isUnsuitable;
    static boolean allowsInstanceMain;

    private Resident() {}

    // Like the real one it never returns, and runs no `finally`.
    public static void exit(int code) {
        parked.add(Thread.currentThread());
        exitCode.complete(code);
        while (true) java.util.concurrent.locks.LockSupport.park();
    }

    public static ClassLoader getSystemClassLoader() {
        return current;
    }

    public static URL getSystemResource(String name) {
        return current.getResource(name);
    }

    public static Enumeration<URL> getSystemResources(String name) throws IOException {
        return current.getResources(name);
    }

    public static InputStream getSystemResourceAsStream(String name) {
        return current.getResourceAsStream(name);
    }

    public static void main(String[] flags) throws Exception {
        allowsInstanceMain = VERSION >= (Arrays.asList(flags).contains("--enable-preview") ? 21 : 25);
        DataInputStream requests = new DataInputStream(System.in);
        DataOutputStream replies = new DataOutputStream(new BufferedOutputStream(new FileOutputStream(FileDescriptor.out)));
        Properties properties = System.getProperties();
        Locale locale = Locale.getDefault();
        Locale ofFormats = Locale.getDefault(Locale.Category.FORMAT), ofDisplay = Locale.getDefault(Locale.Category.DISPLAY);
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
            Locale.setDefault(Locale.Category.FORMAT, ofFormats);
            Locale.setDefault(Locale.Category.DISPLAY, ofDisplay);
            System.setIn(new ByteArrayInputStream(new byte[0]));
            System.setOut(standardStream(out));
            System.setErr(standardStream(err));
            int code = run(words[0], words[1], Arrays.copyOfRange(words, 2, words.length));
            // How deep or how full a run may get is not the same here.
            String said = out.toString("ISO-8859-1") + err.toString("ISO-8859-1");
            isUnsuitable |= said.contains("OutOfMemoryError") || said.contains("StackOverflowError");
            replies.writeInt(isUnsuitable ? UNSUITABLE : isHeapCluttered() ? WORN_OUT : DONE);
            replies.writeInt(code);
            for (Capture stream : new Capture[] {out, err}) {
                byte[] bytes = stream.toByteArray();
                replies.writeInt(bytes.length);
                replies.write(bytes);
            }
            replies.flush();
        }
    }

    // With the real one's buffer, since bytes that are never flushed are lost there.
    static PrintStream standardStream(Capture capture) throws IOException {
        OutputStream buffered = new BufferedOutputStream(capture, VERSION >= 19 ? 8192 : 128);
        String encoding = System.getProperty("stdout.encoding");
        return encoding == null ? new PrintStream(buffered, true) : new PrintStream(buffered, true, encoding);
    }

    // A thread that is parked in `exit` keeps its classes, and all their static data.
    static boolean isHeapCluttered() {
        Runtime runtime = Runtime.getRuntime();
        long allowed = runtime.maxMemory() / 16;
        if (runtime.totalMemory() - runtime.freeMemory() > allowed) System.gc();
        return runtime.totalMemory() - runtime.freeMemory() > allowed;
    }

    // The method that the launcher would choose. An exception leaves the matter to the launcher.
    static Method mainMethod(Class<?> type) throws NoSuchMethodException {
        for (Class<?>[] parameters : new Class<?>[][] {{String[].class}, {}}) {
            for (Class<?> owner = type; owner != null; owner = owner.getSuperclass()) {
                for (Method method : owner.getDeclaredMethods()) {
                    if (!method.getName().equals("main") || !Arrays.equals(method.getParameterTypes(), parameters)) continue;
                    int modifiers = method.getModifiers();
                    boolean isClassic = Modifier.isPublic(modifiers) && Modifier.isStatic(modifiers) && parameters.length == 1;
                    boolean isAllowed = isClassic || (allowsInstanceMain && !Modifier.isPrivate(modifiers));
                    if (!isAllowed || method.getReturnType() != void.class) throw new NoSuchMethodException();
                    method.setAccessible(true);
                    return method;
                }
            }
        }
        throw new NoSuchMethodException();
    }

    // An empty name stands for the main class of a jar.
    static int run(String classPath, String name, String[] arguments) throws Exception {
        if (name.isEmpty()) {
            try (JarFile jar = new JarFile(classPath)) {
                Attributes attributes = jar.getManifest().getMainAttributes();
                for (String each : LAUNCH_ATTRIBUTES) isUnsuitable |= attributes.getValue(each) != null;
                name = attributes.getValue("Main-Class");
            }
        }
        try (Loader loader = current = new Loader(classPath)) {
            Class<?> type = Class.forName(name, false, loader);
            Method main = mainMethod(type);
            Constructor<?> maker = Modifier.isStatic(main.getModifiers()) ? null : type.getDeclaredConstructor();
            if (maker != null) {
                isUnsuitable |= Modifier.isPrivate(maker.getModifiers());
                maker.setAccessible(true);
            }
            Object[] passed = main.getParameterCount() == 0 ? new Object[0] : new Object[] {arguments};
            CompletableFuture<Integer> outcome = exitCode = new CompletableFuture<>();
            Set<Thread> before = threads(), finished = ConcurrentHashMap.newKeySet();
            Thread thread = new Thread(() -> {
                int code = 0;
                try {
                    Class.forName(type.getName(), true, loader);
                    main.invoke(maker == null ? null : maker.newInstance(), passed);
                } catch (Throwable error) {
                    System.err.print("Exception in thread \"main\" ");
                    (error instanceof InvocationTargetException ? error.getCause() : error).printStackTrace();
                    code = 1;
                }
                for (Thread other; (other = survivor(before, false)) != null; ) {
                    try {
                        other.join(5);
                    } catch (InterruptedException interruption) {
                        // The wait goes on, as the JVM's own would.
                    }
                }
                finished.add(Thread.currentThread());
                outcome.complete(code);
            }, "main");
            thread.setContextClassLoader(loader);
            before.add(thread);
            thread.start();
            int code = outcome.get();
            // A thread that lives on, as `main` may after another has called `exit`, could write into the next case.
            isUnsuitable |= survivor(before, true) != null || !(finished.contains(thread) || parked.contains(thread));
            return code;
        } finally {
            current = null;
        }
    }

    static Set<Thread> threads() {
        Thread[] all = new Thread[2 * Thread.activeCount() + 8];
        return new HashSet<>(Arrays.asList(all).subList(0, Thread.enumerate(all)));
    }

    static Thread survivor(Set<Thread> before, boolean withDaemons) {
        for (Thread each : threads()) {
            boolean isOurs = before.contains(each) || parked.contains(each);
            if (!isOurs && (withDaemons || !each.isDaemon())) return each;
        }
        return null;
    }

    static class Capture extends ByteArrayOutputStream {
        @Override
        public synchronized void write(int value) {
            write(new byte[] {(byte) value}, 0, 1);
        }

        @Override
        public synchronized void write(byte[] bytes, int start, int length) {
            if (count < MOST_OUTPUT) super.write(bytes, start, length);
            else isUnsuitable = true;
        }
    }

    // A class, and the folder or jar that it is from.
    static class Definition {
        final byte[] bytes;
        final CodeSource source;
        Manifest manifest;

        Definition(URL url, String file) throws IOException, URISyntaxException {
            URLConnection connection = url.openConnection();
            if (connection instanceof JarURLConnection) {
                manifest = ((JarURLConnection) connection).getManifest();
                source = new CodeSource(((JarURLConnection) connection).getJarFileURL(), (CodeSigner[]) null);
            } else {
                Path folder = Paths.get(url.toURI());
                for (int depth = file.split("/").length; depth > 0; depth--) folder = folder.getParent();
                source = new CodeSource(folder.toFile().toURI().toURL(), (CodeSigner[]) null);
            }
            try (InputStream stream = connection.getInputStream()) {
                ByteArrayOutputStream whole = new ByteArrayOutputStream();
                byte[] buffer = new byte[8192];
                for (int count; (count = stream.read(buffer)) > 0; ) whole.write(buffer, 0, count);
                bytes = redirect(whole.toByteArray());
            }
        }
    }

    static class Loader extends URLClassLoader {
        final String classPath;
        final Set<String> packages = new HashSet<>();

        Loader(String classPath) throws IOException {
            super(new URL[0], ClassLoader.getSystemClassLoader().getParent());
            this.classPath = classPath;
            for (String entry : classPath.split(File.pathSeparator, -1)) {
                File file = new File(entry).getCanonicalFile();
                File[] files = file.getName().equals("*") ? file.getParentFile().listFiles() : null;
                if (files == null) addURL(file.toURI().toURL());
                else for (File each : files) if (each.getName().toLowerCase().endsWith(".jar")) addURL(each.toURI().toURL());
            }
            isUnsuitable |= findResource("Resident.class") != null;
        }

        // Asking the parent first costs an exception for each class.
        @Override
        protected synchronized Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
            boolean isKnown = definitions.containsKey(classPath + '\0' + name) && findLoadedClass(name) == null;
            return isKnown ? findClass(name) : super.loadClass(name, resolve);
        }

        @Override
        protected Class<?> findClass(String name) throws ClassNotFoundException {
            if (name.equals("Resident")) return Resident.class;
            String key = classPath + '\0' + name, file = name.replace('.', '/') + ".class";
            if (!definitions.containsKey(key)) {
                URL url = findResource(file);
                if (url == null) throw new ClassNotFoundException(name);
                try {
                    definitions.put(key, new Definition(url, file));
                } catch (IOException | URISyntaxException | RuntimeException error) {
                    isUnsuitable = true;
                    throw new ClassNotFoundException(name, error);
                }
            }
            Definition definition = definitions.get(key);
            String home = name.substring(0, Math.max(name.lastIndexOf('.'), 0));
            if (packages.add(home) && !home.isEmpty() && definition.manifest != null) {
                definePackage(home, definition.manifest, definition.source.getLocation());
            }
            return defineClass(name, definition.bytes, 0, definition.bytes.length, definition.source);
        }
    }

    // Adds this class to the constant pool, and points at it each reference to a method that it stands in for.
    static byte[] redirect(byte[] bytes) throws IOException {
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
            boolean isOfLoaders = OF_LOADERS.contains(method);
            if (owner.equals("java/lang/System") ? method.equals("exit") : owner.equals("java/lang/ClassLoader") && isOfLoaders) {
                file.putChar(start + 1, (char) (count + 1));
            } else {
                isUnsuitable |= isOfLoaders;
            }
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
