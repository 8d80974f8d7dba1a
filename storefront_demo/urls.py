from django.contrib import admin
from django.contrib.auth.views import LogoutView
from django.urls import include, path

from storefront_demo.shop.views import account, browsing, buying, panel, visit

shop_patterns = [
    path("", browsing.home, name="home"),
    path("search/", browsing.search, name="search"),
    path("category/<int:pk>/", browsing.category, name="category"),
    path("tag/<int:pk>/", browsing.tag, name="tag"),
    path("sale/", browsing.sale, name="sale"),
    path("product/<int:pk>/", browsing.product, name="product"),
    path("product/<int:pk>/picture.svg", browsing.picture, name="picture"),
    path("product/<int:pk>/add/", buying.add, name="add"),
    path("product/<int:pk>/quantity/", buying.change, name="change"),
    path("product/<int:pk>/remove/", buying.remove, name="remove"),
    path("product/<int:pk>/wave/", panel.wave, name="wave"),
    path("product/<int:pk>/run/", panel.run_now, name="run"),
    path("visit/", visit.visit, name="visit"),
    path("visit/forget/", visit.forget, name="forget"),
    path("cart/", buying.cart, name="cart"),
    path("checkout/", buying.checkout, name="checkout"),
    path("thanks/", buying.thanks, name="thanks"),
    path("login/", account.LogIn.as_view(), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("account/", account.orders, name="account"),
    path("account/refund/<int:pk>/", account.refund, name="refund"),
]

urlpatterns = [
    path("", include((shop_patterns, "shop"))),
    path("admin/", admin.site.urls),
    path("recency/", include("recency.urls")),
]

handler404 = browsing.not_found
