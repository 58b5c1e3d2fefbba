"""What each kind of alert means, in English and Japanese. An alert's own detail is English only."""

from models.events.operations import AlertKind

ALERT_MEANINGS: dict[AlertKind, tuple[str, str]] = {
    "silent_source": ("A cut-off went ahead without a feed.", "未着のフィードを待たずに計算しました。"),
    "seq_gap": ("Messages are missing from a feed.", "フィードの通番に欠番があります。"),
    "seq_conflict": (
        "A print came twice with different contents. The first stands.",
        "同じ通番・時刻で内容の異なる電文を受信しました。先着分を採用しています。",
    ),
    "far_from_market": (
        "A price is far from the previous one. It still counts.",
        "前日の値段から大きく乖離した値段があります。計算には含めています。",
    ),
    "incomplete": ("Some accounts could not be margined.", "証拠金を計算できない口座があります。"),
    "no_final_price": ("Expired contracts have no final price.", "最終清算値段のない満期銘柄があります。"),
    "day_not_open": ("The trading day has not been opened.", "取引日の開始処理が行われていません。"),
    "input_expired": (
        "Messages were deleted before they were read.",
        "未読の電文が保存期限により削除されました。",
    ),
    "undelivered": ("A notice has not reached its receiver.", "通知が宛先に届いていません。"),
    "stale_index": ("An index has stopped ticking.", "指数の更新が止まっています。"),
    "suspect_input": ("Some input is doubtful.", "入力データに疑わしい値があります。"),
    "blind_check": (
        "The emergency check saw no day-session trade, so it may have missed a move.",
        "日中立会の約定がないため、緊急取引証拠金の判定が相場変動を見落としているおそれがあります。",
    ),
    "beyond_price_limit": (
        "A price is too far beyond the price limit to be real. It does not count.",
        "制限値幅を大きく超える値段があります。計算から除外しています。",
    ),
    "crossed_quotes": (
        "Most quotes have the bid above the ask, and give no mid.",
        "買気配が売気配を上回る気配が大半のため、仲値を算出できません。",
    ),
    "unmatched_cancel": ("A cancel has found nothing to cancel.", "対象の約定が見つからない取消があります。"),
    "cancelled_after_cutoff": (
        "A cut-off had already counted something that is now cancelled. Consider a rerun.",
        "計算済みの約定が取り消されました。再計算を検討してください。",
    ),
    "run_overdue": ("A run has not been made on time.", "計算が予定の時刻を過ぎても完了していません。"),
    "set_aside": (
        "Some data is set aside because it fails, or has been taken in again. The rest goes on.",
        "処理できないデータを隔離、または隔離を解除しました。その他の処理は継続しています。",
    ),
    "shard_halted": (
        "A shard cannot apply a frame or save its state, or has been told to go past that frame.",
        "シャードでフレームの処理または状態の保存に失敗したか、そのフレームを飛ばしました。",
    ),
    "log_truncated": (
        "Kafka has lost records that it had acknowledged.",
        "Kafka が書き込み済みのレコードを失いました。",
    ),
    "rules_changed": (
        "Another release has taken over an open day.",
        "取引日の途中で別のリリースに切り替わりました。",
    ),
    "notifier_stalled": (
        "The notifier cannot rely on Redis, so notices may be held up.",
        "Redis の障害により、通知が滞るおそれがあります。",
    ),
}
