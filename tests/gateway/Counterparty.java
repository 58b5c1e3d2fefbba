import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import quickfix.*;
import quickfix.field.ApplVerID;

/**
 * QuickFIX/J sessions, driven by lines on standard input: a session's SenderCompID, a verb and its argument.
 * It answers each with "done", and prints what comes in and which session messages go out.
 */
public class Counterparty extends ApplicationAdapter {
    private static final int SENDING_TIME = 52;
    private final Map<String, Connector> connectors = new ConcurrentHashMap<>();
    private final Map<String, SessionID> sessions = new ConcurrentHashMap<>();
    // Each session lives in the simulated day: what it sends is stamped with that day's time.
    private final Map<String, String> clocks = new ConcurrentHashMap<>();
    private final Map<String, String> passwords = new ConcurrentHashMap<>();

    public static void main(String[] arguments) throws Exception {
        Counterparty counterparty = new Counterparty();
        BufferedReader lines = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.ISO_8859_1));
        for (String line; (line = lines.readLine()) != null; ) {
            String[] words = line.split(" ", 3);
            try {
                counterparty.obey(words[0], words[1], words[2]);
                System.out.println(words[0] + " done -");
            } catch (Exception error) {
                System.out.println(words[0] + " failed " + error.toString().replace('\n', ' '));
            }
        }
        System.exit(0);
    }

    private void obey(String name, String verb, String argument) throws Exception {
        Session session = sessions.containsKey(name) ? Session.lookupSession(sessions.get(name)) : null;
        switch (verb) {
            case "open" -> open(name, new SessionSettings(argument));
            case "close" -> connectors.remove(name).stop(true);
            case "clock" -> clocks.put(name, argument);
            case "password" -> passwords.put(name, argument);
            case "send" -> send(name, session, argument);
            case "test" -> session.generateTestRequest(argument);
            case "drop" -> session.disconnect("the test drops the line", false);
            case "logout" -> session.logout();
            case "logon" -> session.logon();
            case "forget" -> session.getStore().reset();
            case "next-out" -> session.setNextSenderMsgSeqNum(Integer.parseInt(argument));
            case "next-in" -> session.setNextTargetMsgSeqNum(Integer.parseInt(argument));
            default -> throw new IllegalArgumentException(verb);
        }
    }

    private void open(String name, SessionSettings settings) throws ConfigError, FieldConvertError {
        MessageStoreFactory store = new MemoryStoreFactory();
        LogFactory log = new FileLogFactory(settings);
        MessageFactory messages = new DefaultMessageFactory();
        Connector connector = settings.getString("ConnectionType").equals("acceptor")
            ? new SocketAcceptor(this, store, settings, log, messages)
            : new SocketInitiator(this, store, settings, log, messages);
        connectors.put(name, connector);
        connector.start();
    }

    /** The message must be sound by QuickFIX/J's own dictionary. While the line is down it is only stored. */
    private void send(String name, Session session, String text) throws Exception {
        Message message = MessageUtils.parse(session, text);
        if (message.getException() != null) {
            throw message.getException();
        }
        ApplVerID version = session.getSessionID().isFIXT()
            ? session.getSenderDefaultApplicationVersionID()
            : MessageUtils.toApplVerID(session.getSessionID().getBeginString());
        session.getDataDictionaryProvider().getApplicationDataDictionary(version).validate(message, true);
        clocks.put(name, message.getHeader().getString(SENDING_TIME));
        session.send(message);
    }

    @Override
    public void onCreate(SessionID id) {
        sessions.put(id.getSenderCompID(), id);
    }

    @Override
    public void onLogon(SessionID id) {
        System.out.println(id.getSenderCompID() + " logon -");
    }

    @Override
    public void onLogout(SessionID id) {
        System.out.println(id.getSenderCompID() + " logout -");
    }

    @Override
    public void toAdmin(Message message, SessionID id) {
        toApp(message, id);
        if (passwords.containsKey(id.getSenderCompID()) && MessageUtils.isLogon(message.toString())) {
            message.setString(554, passwords.get(id.getSenderCompID()));
        }
        System.out.println(id.getSenderCompID() + " out " + message);
    }

    @Override
    public void toApp(Message message, SessionID id) {
        if (clocks.containsKey(id.getSenderCompID())) {
            message.getHeader().setString(SENDING_TIME, clocks.get(id.getSenderCompID()));
        }
    }

    @Override
    public void fromAdmin(Message message, SessionID id) {
        fromApp(message, id);
    }

    @Override
    public void fromApp(Message message, SessionID id) {
        System.out.println(id.getSenderCompID() + " in " + message);
    }
}
